"""The largest input that is accepted. Each limit lies well above what a lab brings."""

ANTENNAS = 256
WAVEFORM_ANTENNAS = 16
"""The most antennas on the backends that send IQ samples."""
SLOTS = 2048
FRAMES = 10**12
SWEEP_POINTS = 10_000
CAPTURE_SAMPLES = 2**21

CONFIG_BYTES = 256 * 2**10
YAML_DEPTH = 16
YAML_VALUES = 50_000
"""The most values in a YAML file, with every alias counted as a copy."""

TABLE_BYTES = 128 * 2**20
TABLE_CELLS = 5_000_000
TABLE_COLUMNS = 2**16
WORKBOOK_BYTES = 32 * 2**20
"""A workbook's unpacked size. It takes far longer to read than the same cells as text."""
HDF5_BYTES = 2**31
"""Only the chosen part of an HDF5 file is read, but a run keeps a copy of it all."""
TRACE_BYTES = 80 * 2**20
TRACE_COEFFICIENTS = 2**22
"""Reading a trace takes up to 70 bytes for each coefficient, and should stay under 500 MB."""

MESSAGE_BYTES = 64 * 2**10
LEVEL = 1e30
"""The largest threshold or power in a message."""

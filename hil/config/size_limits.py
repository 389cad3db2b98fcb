"""The largest input that is accepted. Each limit lies well above what a lab brings."""

ANTENNAS = 256
WAVEFORM_ANTENNAS = 16
"""On the backends that send IQ samples."""
SLOTS = 2048
FRAMES = 10**12
SWEEP_POINTS = 10_000
CAPTURE_SAMPLES = 2**21

CONFIG_BYTES = 256 * 2**10
YAML_DEPTH = 16
YAML_VALUES = 50_000
"""With every alias counted as a copy."""

TABLE_BYTES = 128 * 2**20
TABLE_CELLS = 5_000_000
TABLE_COLUMNS = 2**16
WORKBOOK_BYTES = 32 * 2**20
"""Unpacked. A workbook takes far longer to read than the same cells as text."""
HDF5_BYTES = 2**31
"""Only the chosen part of such a file is read, but a run keeps a copy of it all."""
TRACE_BYTES = 80 * 2**20
TRACE_COEFFICIENTS = 2**22
"""Reading a trace takes up to 70 bytes for each, and should stay under 500 MB."""

MESSAGE_BYTES = 64 * 2**10
LEVEL = 1e30
"""A threshold or a power in a message."""

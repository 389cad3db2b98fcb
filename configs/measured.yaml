# A run on your own files: a channel trace and a harvester's curve.
# Paths are relative to this file. The two that ship here are synthetic.
name: measured
frames: 500

link:
  noise_variance: 1.0
  received_power_dbm: -10

channel:
  model: trace
  file: data/synthetic_trace.csv   # [frames, antennas], as NumPy, MATLAB, HDF5, CSV and more

training:
  length: 8

harvester:
  model: table
  file: data/synthetic_rectifier.csv
  # frequency_mhz: 915             # the nearest in the table is used; bench.carrier_hz by default

bench:
  impairments:
    preset: pluto                  # 50 ppm, phase noise, DC, IQ imbalance and stale buffers

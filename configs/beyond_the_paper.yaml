# The paper's schemes against the joint rule, on a rectifier that is not linear.
# The curve is SYNTHETIC. Put your own measurement in its place: the ranking depends on it.
#   wpt-hil run beyond_the_paper.yaml
# Compare the DC power, and also the outage, which is the share of frames without a beam.
# The best schemes leave many frames idle.
name: beyond_the_paper
frames: 200000

power:
  peak: 8                   # the highest power, as a multiple of the nominal power

harvester:
  model: table
  file: data/synthetic_rectifier.csv

bench:
  backend: symbol           # loopback runs the same plans over IQ samples; use fewer frames

sweep:
  link.received_power_dbm: [-20, -15, -10, -5, 0]
  variants:                 # each sends an energy of 114 a frame, except lpa, which sends 115.3
    constant: {training.length: optimal}
    lpa: {power.scheme: lpa}
    cpa: {power.scheme: cpa}
    joint: {power.scheme: joint}
    # lcpa is left out. From -10 dBm up even millions of frames cannot tell it from cpa.

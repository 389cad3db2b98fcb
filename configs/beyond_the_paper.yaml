# The paper's schemes against the joint rule, on a rectifier that is not linear.
# The curve is SYNTHETIC. Put your own measurement in its place: the ranking depends on it.
#   wpt-hil run beyond_the_paper.yaml
# Compare DC power, and read the outage beside it: the best schemes leave many frames idle.
name: beyond_the_paper
frames: 200000

power:
  peak: 8                   # P1 / P0

harvester:
  model: table
  file: data/synthetic_rectifier.csv

bench:
  backend: symbol           # loopback runs the same plans over IQ samples; use fewer frames

sweep:
  link.received_power_dbm: [-20, -15, -10, -5, 0]
  variants:                 # each radiates 114 a frame; LPA trains longer, and radiates 115.3
    constant: {training.length: optimal}
    lpa: {power.scheme: lpa}
    cpa: {power.scheme: cpa}
    joint: {power.scheme: joint}
    # lcpa is left out. From -10 dBm up it is so near cpa that millions of frames would not tell.

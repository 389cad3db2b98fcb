# Efficiency against distance, simulated. The curve is SYNTHETIC. For a lab, see distance_lab.yaml.
#   wpt-hil run distance.yaml --out runs/distance
#   wpt-hil report runs/distance   # figures/efficiency-link-distance_m.pdf
name: distance
frames: 20000

link:
  noise_variance: 0.1
  path_loss_exponent: 2     # free space
  antenna_gain_db: 7        # one sending antenna and the harvester's, together

harvester: {file: data/synthetic_rectifier.csv}

bench:
  backend: symbol
  carrier_hz: 915e6
  transmitter: {power_dbm: 27}

sweep:
  link.distance_m: [1, 2, 3, 5, 8, 12]   # or sweep link.path_loss_db
  link.antennas: [1, 2, 4]

# Efficiency against distance, measured. With RF off, the run asks you to set each distance.
# Edit the bench file first. Its least losses must hold at the shortest distance. Then:
#   wpt-hil run distance_lab.yaml --out runs/lab
#   wpt-hil report runs/lab        # figures/efficiency-manual-distance_m.pdf
name: distance-lab
frames: 30

link: {antennas: 4, noise_variance: 0.01}
training: {length: 3}

bench: benches/fmcomms5_harvester.yaml

sweep:
  manual.distance_m: [1, 1.5, 2, 3, 4]

# The paper's experiment on three Plutos: 3 antennas, frames of 126 symbols, a noise variance of 1.
# Expect an energy per frame of 126 with no beam, 252 with fixed training and 255 with dynamic.
# Edit the bench file first, and then:
#   wpt-hil doctor paper_on_plutos.yaml
#   wpt-hil run paper_on_plutos.yaml --out runs/paper
# With no radios, add:  --set bench.backend=emulator --set bench.slot_s=0.004 --set frames=100
name: paper-on-plutos
frames: 5000                # about 3.6 h. It takes that many to tell dynamic from fixed

link:
  antennas: 3
  slots: 42                 # of 3 symbols each
  noise_variance: 1
  received_power_dbm: -56   # the bench sends -26 dBm, and its cables lose 30 dB

campaign:
  order: shuffled           # the schemes take turns, so that drift favours none
  block_frames: 20

bench: benches/three_plutos.yaml

sweep:
  variants:
    no beam: {beamformer: none}
    fixed: {training.length: optimal}
    dynamic: {training.length: dynamic}

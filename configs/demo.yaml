# The paper's experiment on two simulated radios. Every key is optional.
#   wpt-hil plan demo.yaml
#   wpt-hil run demo.yaml --set link.antennas=4
name: demo
seed: 1                     # the same seed gives the same frames
frames: 2000

link:
  antennas: 3
  slots: 42                 # in a frame; a slot has one symbol for each antenna
  noise_variance: 1.0       # σ² of one symbol; 1 is a mean SNR of 0 dB
  feedback_slots: 0         # slots lost between training and the beam
  received_power_dbm: -10   # the mean RF power at the harvester without a beam

channel:
  model: rayleigh           # rayleigh | rician | trace
  correlation: 0.0          # R[i,j] = correlation^|i-j|

training:
  length: dynamic           # dynamic | optimal (the best fixed) | a number of slots
  estimator: ls             # ls | lmmse

beamformer: optimal

power:
  scheme: constant          # constant | lpa | cpa | lcpa | joint

harvester:
  model: linear

bench:
  backend: loopback         # IQ samples and ZeroMQ feedback, with no radio
  carrier_hz: 915e6
  impairments:
    carrier_offset_ppm: 20  # the two radios' crystals differ

# One Pluto as both ends:  TX -> 30 dB attenuator -> RX
# A stock Pluto has one antenna, so use link.antennas: 1. In 2r2t mode it can form a beam.
# Check every address and limit before use. This file has not been run on a radio.
backend: iio
carrier_hz: 915e6

transmitter:
  uri: ip:192.168.2.1
  model: pluto              # or pluto_2r2t
  gain_db: -30

receiver:
  uri: ip:192.168.2.1

limits:
  max_tx_gain_db: -10
  amplifier_gain_db: 0
  path_loss_db: 30

emulate: {fading: true, noise: true}

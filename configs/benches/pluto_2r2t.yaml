# Two antennas from a Pluto of rev C or later in 2r2t mode, by cable to a second Pluto:
#   TX1 and TX2 -> combiner -> 30 dB attenuator -> RX
# Check every address and limit before use. This file has not been run on a radio.
backend: iio
carrier_hz: 915e6
sample_rate_hz: 2.5e6
slot_s: 0.02

transmitter:
  uri: ip:192.168.2.1
  model: pluto_2r2t
  gain_db: -30              # sets the nominal power P0, here to -26 dBm

receiver:
  uri: ip:192.168.3.1
  gain_db: auto

limits:
  max_tx_gain_db: -10
  amplifier_gain_db: 0
  path_loss_db: 30          # the least possible loss from a port or amplifier to the receiver
  max_receiver_input_dbm: 0

emulate: {fading: true, noise: true}   # adds the paper's fading and noise, which cables lack

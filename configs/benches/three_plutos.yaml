# Three stock Plutos as one array, by cable to a fourth. The lab guide has the picture and the steps.
#   one 40 MHz reference -> splitter -> CLK_IN of each transmitting Pluto
#   TX of each -> combiner -> 30 dB attenuator -> RX
# Check every address and limit before use. This file has not been run on a radio.
backend: iio
carrier_hz: 915e6
sample_rate_hz: 2.5e6
slot_s: 0.02

transmitter:
  uri: [ip:192.168.2.1, ip:192.168.3.1, ip:192.168.4.1]
  model: pluto
  gain_db: -30              # or one for each radio: [-30, -29.5, -31]

receiver:
  uri: ip:192.168.5.1       # it needs no reference

limits:
  max_tx_gain_db: -10
  amplifier_gain_db: 0
  path_loss_db: 30          # the least possible loss from a port or amplifier to the receiver
  max_receiver_input_dbm: 0

emulate: {fading: true, noise: true}   # adds the paper's fading and noise, which cables lack

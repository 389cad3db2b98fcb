# Another radio, driven by a class of your own. This one simulates cables.
#   wpt-hil doctor own_radio.yaml
#   wpt-hil run own_radio.yaml
name: own-radio
frames: 20

link:
  received_power_dbm: -56

bench:
  backend: iio              # real devices, on the wall clock
  slot_s: 0.002
  transmitter: {model: custom, file: radios/cable_radio.py, class: CableRadio, gain_db: -30}
  receiver: {model: custom, file: radios/cable_radio.py, class: CableRadio}
  limits: {max_tx_gain_db: -10, amplifier_gain_db: 0, path_loss_db: 30}
  emulate: {fading: true, noise: true}

# Up to four antennas with amplifiers, over the air to a rectenna with a multimeter on its load.
# A coupler and an attenuator give the receiving Pluto a sample of the rectenna's input.
# Check every address and limit before use. This file has not been run on a radio.
backend: iio
carrier_hz: 915e6
slot_s: 0.02

transmitter:
  uri: ip:192.168.1.10
  model: fmcomms5
  gain_db: -20

receiver:
  uri: ip:192.168.2.1

limits:
  max_tx_gain_db: -10
  amplifier_gain_db: 30
  harvester_path_loss_db: 22
  path_loss_db: 52
  max_harvester_input_dbm: 15
  max_receiver_input_dbm: 0

meter:
  model: scpi               # or capacitor, smu, energy_profiler
  address: TCPIP::192.168.1.20::5025::SOCKET
  profile: keysight_344xx   # keithley_2000 | keithley_dmm6500
  load_ohm: 10e3
  range_v: 10
  nplc: 1
  settle_s: 0.05            # `wpt-hil doctor` measures what your harvester needs

# calibration: calibration.json   # from `wpt-hil calibrate`

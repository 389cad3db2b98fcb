# DC power against transmit power, read by an emulated multimeter. The curve is SYNTHETIC.
#   wpt-hil run transmit_power.yaml --out runs/power
#   wpt-hil report runs/power      # figures/dc-power-bench-transmitter-power_dbm.pdf
# For your lab, set backend: iio, and add the addresses and limits as in the folder benches.
name: transmit-power
frames: 10

link: {antennas: 2, noise_variance: 0.01, path_loss_db: 30}
channel: {model: rician, k_factor: 1000}   # a steady line of sight
training: {length: 2}
harvester: {file: data/synthetic_rectifier.csv}

bench:
  backend: emulator         # needs libiio, and the extra `meters`
  slot_s: 0.005
  limits:
    amplifier_gain_db: 30
    path_loss_db: 50        # to the receiving radio
  meter: {model: scpi, load_ohm: 10e3}

sweep:
  bench.transmitter.power_dbm: {start: -20, stop: 0, step: 4}   # at a port, before the amplifier

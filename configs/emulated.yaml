# The hardware path with no hardware: pyadi-iio and libiio against the emulator.
# It needs the libiio C library (Debian: libiio0).
#   wpt-hil doctor emulated.yaml
#   wpt-hil run emulated.yaml
name: emulated
frames: 100

link:
  antennas: 3               # so an FMComms5 is emulated
  feedback_slots: 2         # re-arming the transmit buffer takes about this long

bench:
  backend: emulator
  slot_s: 0.005
  emulate: {fading: true, noise: true}
  impairments:
    preset: pluto
  meter:
    model: receiver         # scpi, with load_ohm, reads the emulated multimeter

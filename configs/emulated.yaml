# A rehearsal for real radios: the real drivers talk to emulated ones.
# It needs the libiio C library (Debian: libiio0).
#   wpt-hil doctor emulated.yaml
#   wpt-hil run emulated.yaml
name: emulated
frames: 100

link:
  antennas: 3               # so an FMComms5 is emulated
  feedback_slots: 2         # loading the beam into the radio takes about this long

bench:
  backend: emulator
  slot_s: 0.005
  emulate: {fading: true, noise: true}
  impairments:
    preset: pluto
  meter:
    model: receiver         # use scpi, with load_ohm, to read an emulated multimeter

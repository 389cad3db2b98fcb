# Charge a capacitor to 3 V, with and without a beam. The capacitor is modelled.
#   wpt-hil run charge.yaml --out runs/charge
#   wpt-hil report runs/charge     # figures/voltage.pdf
# To measure a real one instead, put `meter: {model: capacitor, ...}` in a bench, leave out
# `storage`, and set campaign.discharge: true.
name: charge
frames: 10000               # at most: each point ends at until_v

link:
  received_power_dbm: -10   # at the harvester, without a beam

storage:
  capacitance_f: 100e-6
  leak_ohm: 1e6

campaign:
  until_v: 3

sweep:
  variants:
    no beam: {beamformer: none}
    beam: {beamformer: optimal}

# What a mean hides: joint harvests more, but its device is awake for less of the time.
# The channel fades slowly, joint is silent through each fade, and the capacitor leaks meanwhile.
# The rectifier's curve is SYNTHETIC.
#   wpt-hil run uptime.yaml --out runs/uptime
#   wpt-hil compare runs/uptime
name: uptime
frames: 200000

link: {received_power_dbm: -12}
channel: {memory: 0.99}
harvester: {model: table, file: data/synthetic_rectifier.csv}

storage:
  capacitance_f: 100e-6
  leak_ohm: 68e3
  wake_v: 1.75              # the load runs from here
  sleep_v: 1.55             # down to here
  load_w: 5e-6

bench:
  backend: symbol
  slot_s: 0.01              # so a frame lasts 0.42 s, and a fade about 20 s

sweep:
  variants:                 # both send the same energy
    constant: {training.length: optimal}
    joint: {power.scheme: joint}

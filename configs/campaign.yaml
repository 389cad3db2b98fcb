# Five schemes at five noise levels, on the fast simulator. All meet the same channels.
#   wpt-hil run campaign.yaml --out runs/campaign --workers 2
#   wpt-hil compare runs/campaign --baseline fixed
#   wpt-hil report runs/campaign
name: campaign
frames: 200000              # enough to tell dynamic from fixed, as wpt-hil plan confirms

bench:
  backend: symbol           # or loopback, with fewer frames

sweep:
  link.noise_variance: {start: 0.1, stop: 5, count: 5, scale: log}
  variants:
    no beam: {beamformer: none}
    best antenna: {beamformer: best_antenna, training.length: optimal}
    fixed: {training.length: optimal}
    dynamic: {training.length: dynamic}
    cpa: {power.scheme: cpa}

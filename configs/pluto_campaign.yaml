# A night on a cabled Pluto bench: is dynamic training better than fixed training?
# Edit the bench file first, and then:
#   wpt-hil doctor pluto_campaign.yaml
#   wpt-hil run pluto_campaign.yaml --out runs/night
#   wpt-hil watch runs/night
#   wpt-hil compare runs/night
name: pluto-campaign
frames: 6000                # dynamic leads fixed by only 1 %. wpt-hil plan checks that this is enough

link:
  antennas: 2
  noise_variance: 0.5       # at 2, that lead needs four times the frames
  feedback_slots: 2         # doctor advises this

power:
  peak: 4

campaign:
  order: shuffled           # the schemes take turns, so that drift favours none
  block_frames: 20

bench: benches/pluto_2r2t.yaml

sweep:
  variants:
    no beam: {beamformer: none}
    fixed: {training.length: optimal}
    dynamic: {training.length: dynamic}
    cpa: {power.scheme: cpa}

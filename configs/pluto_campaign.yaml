# A night on a cabled Pluto bench. Edit the bench file first, and then:
#   wpt-hil doctor pluto_campaign.yaml
#   wpt-hil run pluto_campaign.yaml --out runs/night
name: pluto-campaign
frames: 2000

link:
  antennas: 2
  feedback_slots: 2         # doctor advises this

power:
  peak: 4

campaign:
  order: shuffled           # drift in the room then favours no scheme
  block_frames: 20
  precision: 0.04

bench: benches/pluto_2r2t.yaml

sweep:
  link.noise_variance: [0.5, 2]
  variants:
    no beam: {beamformer: none}
    fixed: {training.length: optimal}
    dynamic: {training.length: dynamic}
    cpa: {power.scheme: cpa}

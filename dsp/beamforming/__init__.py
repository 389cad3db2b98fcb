"""From what is known of the channel to transmit weights (Section III of the paper).

beamformers     `Beam`, the optimal beam (Lemma 2), and the baselines
steering_rule   `Steering`: one choice of preamble, estimator, feedback and beamformer
phase_search    a beam from meter readings alone, with no training
"""

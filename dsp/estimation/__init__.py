"""From pilot symbols to what is known of the channel (Section III of the paper).

estimators      the LS and LMMSE estimators, and the `Estimate` that the receiver feeds back
posterior       the distribution of the channel, given an estimate (Lemma 1)
learned_prior   the channel's covariance, learned from the estimates of earlier frames
fading_depth    its level and how deeply it fades, learned from their lengths alone
kalman          the update of a Kalman filter, whose estimates have lost their common phase
channel_tracker a bank of those filters, which learns how the channel moves
"""

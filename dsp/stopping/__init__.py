"""How long to train (Sections IV and V of the paper).

stopping_rule       `StoppingRule`: the thresholds on ‖ĥ‖² at which training ends
stop_distribution   `Outcomes`: the lengths and gains with which it ends, and their chances
fixed_length        the best fixed length (Theorem 2)
markov_chain        how ‖ĥ‖² moves from slot to slot when R = I (Lemmas 3 and 4)
bellman             the optimal thresholds on that chain (Theorem 1)
monte_carlo         outcomes and fitted thresholds for all other cases
importance_sampling the same outcomes, precise enough to set a price
training_model      `TrainingModel`: the way in, which picks the most exact of these methods
"""

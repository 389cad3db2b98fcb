"""How much power each frame gets (Section VI of the paper).

power_rules         LPA, CPA and LCPA (Lemmas 6 to 8), and the rule for a real harvester
joint_rule          when to stop training, if radiated energy has a price
budget_controller   the price that holds the budget on a channel that was not foreseen
harvesters          curves of DC power against RF power
mean_curve          those curves, averaged over an uncertain input
"""

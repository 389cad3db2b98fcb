"""The one layer of means and intervals, which every output reads.

`sums` reads what is stored, and `averages` makes means and intervals of it. `point` has those of
one point with its counts, `inputs` what the run's files say about them, and `progress` how far the
whole run has come.
"""

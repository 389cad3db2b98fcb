"""The one layer of means and intervals, which every output reads.

`sums` reads what is stored, `missing` makes up for lost readings, and `averages` makes means and
intervals of that. `point` has those of one point with its counts, and `watts` its power sent and
its efficiency. `inputs` has what the run's files say about them, and `progress` how far the whole
run has come. `storage` has what a
point's capacitors did.
"""

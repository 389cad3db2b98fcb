"""The one layer of means and intervals, which every output reads.

`sums` reads what is stored, `missing` makes up for lost readings, `held_budget` takes out the
spread that a tracked budget cancels, and `averages` makes means and intervals of that. `point` has
those of one point with its counts, `watts` its power sent and its efficiency, and `storage` what
its capacitors did. `inputs` has what the run's files say about them, and `progress` how far the
whole run has come.
"""

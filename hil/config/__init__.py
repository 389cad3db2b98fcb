"""From a YAML file to the checked `points` of an experiment, with the files that it names read.

`load` is the way in. `keys` holds every key with its default and range, and `inputs` reads users'
traces, curves, calibrations and classes. `syntax` keeps each value's file and line, so that an
error can point at it. `sweep` makes the grid, `power_levels` works out each point's dBm, `objects`
puts in a program's own parts, and `stored` writes it all out again for a run.
`contradictions` finds keys that would be replaced, and `one_point` what a single point leaves out.
`backends` has the kinds of bench.
"""

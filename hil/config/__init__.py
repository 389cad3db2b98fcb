"""From a YAML file to the checked `points` of an experiment, with the files that it names read.

`load` is the way in. `keys` holds every key with its default and range, and `inputs` reads users'
traces, curves, calibrations and classes. `tree` and `yaml_source` keep each value's file and line,
so that `validation` can point at it. `sweep` makes the grid, `resolved` writes it all out
again, and `extending` makes that of a stored run larger.
"""

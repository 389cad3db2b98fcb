"""The steps from a table to a harvester's curve.

`names` says what a column's name means, `columns` finds the input and the output, `units` reads
their values, `bands` takes the nearest frequency, and `series` refuses to mix several curves.
"""

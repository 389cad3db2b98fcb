"""The meters of DC power. `factory` opens the one that a bench names.

`scpi` drives multimeters by their `profiles` over a `session` of a `visa` library, and
`source_meter` adds the output of a source-measure unit. `profiler` reads an Energy Profiler, and
`custom` a user's class. `model` computes DC power from RF power, where there is no meter.
"""

"""What a run measures of a bench before its first frame: levels, paths and clocks."""

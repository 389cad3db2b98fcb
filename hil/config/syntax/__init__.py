"""A configuration as it was written: its YAML, the place of each value, and its validation."""

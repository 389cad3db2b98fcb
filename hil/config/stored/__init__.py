"""A configuration as a run keeps it, and as `resume` extends it."""

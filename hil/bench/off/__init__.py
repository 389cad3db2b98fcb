"""`wpt-hil off`: the `command`, and what its `target` names."""

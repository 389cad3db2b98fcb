"""A run as a flat `table`, that table in `arrow`'s typed columns, and as `files`."""

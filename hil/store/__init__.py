"""A run on disk: one `folder` with an SQLite database, the configuration and its input files.

`layout` is the format, and `migration` brings an older one up to it. A `writer` adds each `step`,
and a `reader` gives one consistent view at any time.
"""

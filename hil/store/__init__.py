"""A run on disk: one `folder` with an SQLite database, the configuration and its input files.

`layout` is the format, and `migration` brings an older one up to it. The `description` of the
experiment is stored first, and an `extension` changes it. A `writer` adds each step through
SQLite's `journal`, and a `reader` gives one consistent view at any time.
"""

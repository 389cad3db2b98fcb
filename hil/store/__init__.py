"""A run on disk: one folder with an SQLite database, the configuration and its input files."""

"""A run as a flat `table`, and that table in the `formats` CSV and Parquet."""

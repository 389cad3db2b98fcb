"""Configuration: YAML with its line numbers, the schema, sweeps, and loading them together."""

"""Loading a configuration: YAML with its line numbers, overrides, sweeps and error messages."""

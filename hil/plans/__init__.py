"""A point's rules and its predicted result, fixed before any RF."""

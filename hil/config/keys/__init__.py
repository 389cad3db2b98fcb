"""Every configuration key, with its default and its range."""

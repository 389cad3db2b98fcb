"""The `driver` of radios that are an `instance` of a user's own class, and how they go `off`."""

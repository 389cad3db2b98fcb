"""The public calls, a module for each command. Programs take them from the top level of `hil`."""

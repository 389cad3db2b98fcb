"""Running the points of an experiment: in which order, where, and how far."""

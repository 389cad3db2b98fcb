"""The two ends of a frame: the controller and the receiver."""

"""The ZeroMQ link between the controller and the receiver."""

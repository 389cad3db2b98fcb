"""The ZeroMQ connection between the controller and the receiver.

`messages` is the protocol, and `proxy` the receiver as the controller calls it. A `connection` is
local, or `remote` with a `handshake` and CURVE `keys`.
"""

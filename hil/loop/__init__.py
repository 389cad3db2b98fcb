"""The two ends of a frame, and the `feedback` between them.

The `controller` trains, steers and measures with a bench's `devices`, and fills in a frame's
`records` and its `sent_energy`. The `receiver` finds the pilots, and makes the `decision` when to
stop. `charging` follows a point's capacitors: the modelled one, and the `real_capacitor`.
"""

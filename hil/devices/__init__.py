"""The equipment, behind the three `protocols`: a transmitter, a receiver and a meter.

`radios` and `meters` hold the drivers, `own` wraps a user's radio, and `safety` keeps RF off when
nothing is in control of it. A driver takes its part of the bench's keys, and knows nothing of plans
or frames.
"""

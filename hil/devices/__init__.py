"""The equipment, behind the three `protocols`: a transmitter, a receiver and a meter.

`radios`, `own` and `meters` hold the drivers. A driver takes its part of the bench's keys, only
talks to its device, and is found by the scheme of an address in `outputs`. `opening` hands radios
to the guard in `safety`, which keeps RF off when nothing is in control of it.
"""

"""Keeping RF at known `levels`, and off when nothing is in control of it.

One `guard` stands around all that a bench can leave on. It has each device `held` under its
`locks`, and its `transmitter` keeps every waveform within the limits. It sends for as long as the
command's `permit` lasts, which `wpt-hil off` ends by one of the `stop_requests`. The `watchdog`
process takes over if the controller dies or freezes, and the `collector`'s pauses are kept short.

`notes` say what may be on, in the run's folder and in the `host`'s. `silencing` switches off what
no guard has open.
"""

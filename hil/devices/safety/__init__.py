"""Keeping RF at known `levels`, and off when nothing is in control of it.

`rf_off` silences a radio, and the `watchdog` process does so if the controller dies or hangs. Long
`waits` are announced to it, and the `collector`'s pauses are kept short. `locks` keep a radio to
one process.
"""

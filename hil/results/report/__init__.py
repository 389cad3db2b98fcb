"""A run as one HTML page. A `snapshot` is read first, and `charts` and `tables` are made from it.

`storage_charts` draws a capacitor's volts against time.
"""

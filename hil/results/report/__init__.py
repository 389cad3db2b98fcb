"""A run as one HTML page. A `snapshot` is read first, and `charts` and `tables` are made from it.

`labels` puts the swept keys into words and units for the figures. `storage_charts` draws a
capacitor's volts against time.
"""

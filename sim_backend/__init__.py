"""The lab when there is none: channels, radio impairments and simulated devices.

This package is internal. The public API is the top level of `hil`.
"""

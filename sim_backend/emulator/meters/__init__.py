"""Instruments across the emulated rectifier: a `multimeter` and a `source_meter` that speak `scpi`,
and the Energy `profiler`.
"""

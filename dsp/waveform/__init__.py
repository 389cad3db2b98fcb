"""Waveform."""

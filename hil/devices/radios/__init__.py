"""Drivers for AD936x radios, through pyadi-iio and libiio 0.x."""

"""The mathematics of wpt-hil: no I/O, no clock, no global state.

Arrays carry a leading batch axis. The receiver hears ``y = hᵀx + z`` for a transmitted vector
``x``, so a beam holds the conjugate of the channel. The channel has unit mean power per antenna,
and power is counted in units of the nominal transmit power P0.

This package is internal. The public API is the top level of `hil`.
"""

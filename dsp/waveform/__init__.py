"""What is sent over the air, and how the receiver finds it again.

preamble       the pilot matrix of one slot: orthogonal or water-filling
iq_signals     the samples of the training waveform and of the WPT tone
synchroniser   a frame's timing, carrier offset and pilot symbols, from a capture
tone_power     the power of the WPT tone, from a capture
"""

"""What is sent over the air, and how the receiver finds it again.

preamble            the pilot matrix of one slot: orthogonal or water-filling
iq_signals          the samples of one radio's training waveform, and of the WPT tone
synchroniser        its timing, carrier offset and pilot symbols, from a capture
tone_search         the header's tones, which give the synchroniser its first guess
code_search         the header's codes, which give it the exact start and the frame
array_signals       the training waveform of several radios that do not start together
array_synchroniser  its carrier offset and pilot symbols
training            what every kind of waveform answers
kinds               those answers, for one radio and for an array
tone_power          the power of the WPT tone, from a capture
tone_frequency      its frequency
"""

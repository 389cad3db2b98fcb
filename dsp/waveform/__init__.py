"""What is sent over the air, and how the receiver finds it again.

preamble           the pilot matrix of one slot: orthogonal or water-filling
iq_signals         the subcarrier, the WPT tone, and a tone's power and frequency in a capture
training           `Waveform`: what every kind of training waveform answers, and what they share
kinds              the list of those kinds. A new kind is one new module, and an entry here
radio_array        the kind for several radios that do not start together
one_radio          the kind for the ports of one radio, and its synchroniser
one_radio_signals  the lengths and the samples of that kind
header_search      the search for its header in a capture
"""

"""What a signal meets: fading `channels`, the radios' `impairments`, and the `rectifier`."""

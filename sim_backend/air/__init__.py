"""What a signal meets: fading `channels`, `impairments`, `array_phases`, and the `rectifier`."""

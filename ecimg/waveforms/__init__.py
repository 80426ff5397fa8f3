"""Waveforms: the drive that is played, and the lock-in that turns records into phasors."""

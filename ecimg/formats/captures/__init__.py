"""Captures: waveforms as digitisers save them, turned into the frames of a scan."""

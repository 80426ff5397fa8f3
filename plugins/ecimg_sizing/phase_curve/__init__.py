"""`phase-curve`: depth from the phase angle of a bobbin's differential channel."""

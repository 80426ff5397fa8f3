"""Text, numbers and units as users write them, and output that never replaces by accident."""

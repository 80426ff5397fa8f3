"""The built-in digitisers."""

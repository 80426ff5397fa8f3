"""Fits voids to the readings with the full response, for true size and depth."""

"""Finds plugins, and checks what they give."""

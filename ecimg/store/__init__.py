"""The files that ecimg keeps: maps and recordings."""

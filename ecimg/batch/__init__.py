"""Many scans at once: one task for each, and one table of them all."""

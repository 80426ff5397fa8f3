"""Two inspections of one part, or of one batch of tubes: what has changed between them."""

"""Wall loss of any shape, and cracks with a depth profile, as rivals of flat-bottomed shapes."""

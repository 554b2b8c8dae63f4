"""Plain optical formulas, with no randomness and no time."""

"""Training a receiver, and scoring it beside the classical ones."""

"""Whole questions: a scenario in, results out."""

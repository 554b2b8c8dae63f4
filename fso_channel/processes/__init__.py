"""Stationary processes, sampled on an even clock, and how to read them between samples."""

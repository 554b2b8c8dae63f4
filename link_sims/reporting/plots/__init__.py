"""Plots. Each takes results and optional Matplotlib axes, and returns the axes."""

"""From a record of results to plots. Each takes results and optional Matplotlib axes, and returns the
axes.
"""

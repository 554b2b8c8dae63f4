"""The start of the chain: a file or camera frames become a record. `fitting` makes a model of it, or a
replay uses it as it is.
"""

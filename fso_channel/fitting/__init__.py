"""The fit: from a record, which `recordings` reads, to a model that a link can use, with the checks of
that model.
"""

"""From a record to a model, and the checks of that model."""

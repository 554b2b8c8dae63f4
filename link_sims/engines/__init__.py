"""A link and a seed in, counts out. No files and no printing."""

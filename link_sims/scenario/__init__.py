"""The validated description of a link, and how it becomes blocks."""

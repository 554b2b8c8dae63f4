"""Channel models: processes with a physical meaning, and their files."""

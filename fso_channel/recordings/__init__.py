"""Reading measurements: tables, matrices and camera frames. `fitting` and the replays start from these."""

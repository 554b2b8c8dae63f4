"""The end of the chain: a study's record of results becomes tables, plots, a report and their files."""

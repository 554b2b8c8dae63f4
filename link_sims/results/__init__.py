"""The record of a study and its file format. It draws nothing."""

"""Readers of measured tables: text, workbooks, arrays and LabVIEW files."""

from fso_channel.recordings.tables.reader import read_record

__all__ = ["read_record"]

"""From a measured table (text, a workbook, arrays or a LabVIEW file) to the record that is fitted."""

from fso_channel.recordings.tables.reader import read_record

__all__ = ["read_record"]

"""Telling a file's format from its first bytes, since extensions are often wrong."""

from pathlib import Path

from fso_channel._files import read_bytes
from fso_channel.measurement.tables import limits
from fso_channel.measurement.tables.table import Table
from fso_channel.measurement.tables.text import read_text, text_lines


def read_tables(path: Path) -> list[Table]:
    return [read_text(text_lines(read_bytes(path, limits.MAX_FILE_BYTES)))]

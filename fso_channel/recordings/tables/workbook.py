"""On the way from a file to a record, this turns each sheet of an Excel workbook into rows of text, to be
read as a text table is.
"""

import datetime
import itertools
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import openpyxl

from fso_channel.recordings.tables import header, limits
from fso_channel.recordings.tables.layout import NoNumbersError, Row
from fso_channel.recordings.tables.rows import table_from_rows
from fso_channel.recordings.tables.table import StatedRate, Table
from fso_channel.support.checks import InputError

_SHEET_ROWS = 2**20  # Excel's own limit


def visible_sheets(path: Path) -> Generator[tuple[str, Iterator[Row]], None, None]:
    """Each sheet's title and rows."""
    cells = 0

    def rows_of(sheet: Any) -> Iterator[Row]:
        nonlocal cells
        sheet.reset_dimensions()  # some programs state them wrongly, which would cut the record short
        for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            cells += len(values)
            limits.check_count(cells, limits.MAX_WORKBOOK_CELLS, "cells")
            limits.check_count(number, _SHEET_ROWS, "rows")
            texts = [_text(value) for value in values] or [""]
            comment = texts[0].startswith("# ")
            yield Row(number, [texts[0][2:], *texts[1:]] if comment else texts, comment)

    # Given a path, openpyxl would go by its extension.
    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book,
    ):
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                yield sheet.title, rows_of(sheet)


def read_workbook(path: Path) -> list[Table]:
    tables: list[Table] = []
    settings: list[StatedRate] = []
    with closing(visible_sheets(path)) as sheets:
        for title, rows in sheets:
            head = list(itertools.islice(rows, 50))
            lines = ["\t".join(row.cells) for row in head]
            rates = [rate for line in lines for rate in header.stated_rates(line, f"the sheet {title!r}")]
            try:
                table = table_from_rows(itertools.chain(head, rows), "\t", title)
            except NoNumbersError:
                settings += rates
                continue
            except InputError as error:
                raise InputError(f"sheet {title!r}: {error}") from None
            if len(head) < 50 and sum(column.kind == "number" for column in table.columns) < 2:
                settings += rates  # a list of keys and values
            tables.append(table)
    if not tables:
        raise InputError(
            "no visible sheet holds rows of numbers. Formulas count once their results are saved"
        )
    for table in tables:
        table.rates = table.rates or settings
    return tables


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        # The exponent keeps 1.234 from being mistaken for a number with its thousands grouped.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    return "" if value is None else str(value)

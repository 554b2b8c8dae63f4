"""Size limits for every step from a file to a record, each checked before the memory is spent."""

from fso_channel.support.checks import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 40_000_000
MAX_ARRAYS = 1_000
MAX_CHUNKS = 1_000_000
MAX_WORKBOOK_CELLS = 5_000_000
MAX_LINE_LENGTH = 100_000
# Gaps may stretch a record to this many times its rows, or to FREE_SAMPLES if that is more.
MAX_STRETCH = 20
FREE_SAMPLES = 100_000


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} are past the limit of {limit:,}")


def check_shape(rows: int, columns: int) -> None:
    check_count(rows, MAX_ROWS, "rows")
    check_count(columns, MAX_COLUMNS, "columns")
    check_count(rows * columns, MAX_CELLS, "cells")


def check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"unpacked, it is past the limit of {MAX_UNPACKED_BYTES / 2**20:,.0f} MiB")

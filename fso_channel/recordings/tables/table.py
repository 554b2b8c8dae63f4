"""The table between a file and a record: what every format is read into, before columns and a clock are
chosen.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray

from fso_channel.recordings.tables.names import Role
from fso_channel.support.checks import Floats

COLUMNS = "--columns / `columns`"
SAMPLE_RATE = "--sample-rate / `sample_rate`"

Kind = Literal["number", "stamp", "date", "text", "empty"]


@dataclass(eq=False)
class Column:
    """One column. It is parsed on demand, so a bad cell in an unused column does no harm.

    Attributes:
        name: The name without its unit, or "" if there is none.
        load: Gives the values, NaN where missing. Stamps come as seconds.
        label: The heading as written.
        role: What the format says that this is, whatever its name.
    """

    name: str
    unit: str | None
    kind: Kind
    load: Callable[[], Floats]
    label: str = ""
    position: int = 0
    role: Role | None = None

    @property
    def title(self) -> str:
        return self.name or str(self.position)


@dataclass(frozen=True)
class StatedRate:
    """A sample rate in a header. `hertz` is None where `origin` can be read in several ways."""

    hertz: float | None
    origin: str


@dataclass(eq=False)
class Table:
    """Columns and what the file says about them.

    Attributes:
        lines: The line of the file that each row is on, where there are lines.
        slots: Each row's place on the time grid, where the format itself gives it.
        unclocked: Warnings that only hold if no clock or counter places the rows.
    """

    columns: list[Column] = field(default_factory=list)
    rates: list[StatedRate] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unclocked: list[str] = field(default_factory=list)
    lines: NDArray[Any] | None = None
    slots: Floats | None = None
    sheet: str | None = None

    def add(self, column: Column) -> None:
        self.columns.append(column)
        column.position = len(self.columns)

    def where(self, row: int) -> str:
        if self.lines is None:
            return f"row {row + 1}"
        return f"{'line' if self.sheet is None else 'row'} {self.lines[row]}"

    def listing(self) -> str:
        shown = [
            f"{column.position} {quote(column.label) if column.label else '(unnamed)'}"
            + ("" if column.kind == "number" else f" ({column.kind})")
            for column in self.columns[:40]
        ]
        return "The columns are: " + ", ".join(shown) + (", ..." if len(self.columns) > 40 else "")


def quote(text: str) -> str:
    """A piece of the file, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")

"""Between a file and a matrix record: what any format gives, before its axes and units are checked."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from fso_channel.optics.modes import Mode
from fso_channel.recordings.tables.table import StatedRate

MAX_ENTRIES = 5_000_000


@dataclass(frozen=True)
class ModeLists:
    """The modes that a file or a caller names, with None for a side that is not named."""

    rx: list[Mode] | None = None
    tx: list[Mode] | None = None


@dataclass
class StoredMatrix:
    """The numbers as the file has them, and what it says about them.

    Attributes:
        unit: "dB", "dBm", "%" or another that the file states.
        clock_fault: What is wrong with the file's time vector, if anything is.
    """

    data: NDArray[Any]
    labels: ModeLists
    name: str = "the matrix"
    unit: str | None = None
    from_matlab: bool = False
    rates: list[StatedRate] = field(default_factory=list)
    clock_fault: str | None = None
    warnings: list[str] = field(default_factory=list)

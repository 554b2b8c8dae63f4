"""The record: a measurement on an even time grid. The readers of files and frames make it, and the fit
starts from it.
"""

from dataclasses import dataclass

from fso_channel.support.checks import Floats


@dataclass(frozen=True, eq=False)
class Record:
    """Measured samples, with what was decided while reading them.

    Attributes:
        values: [samples, axes]. Row k was taken at k / `sample_rate`. A gap is a whole row of NaN.
        sample_rate: Samples per second.
        columns: Names of the columns taken; "1", "2" and so on where they have none.
        time_column: Name of the column that gave the times. A frame counter gives none.
        unit: Unit of `values`, where the file states one.
        source: The file that was read.
        notes: Plain facts, such as which columns were taken and where the rate came from.
        warnings: What a user should check, such as gaps or an uneven clock.
    """

    values: Floats
    sample_rate: float
    columns: tuple[str, ...]
    time_column: str | None = None
    unit: str | None = None
    source: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

"""A study's output folder."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from fso_channel._checks import InputError
from fso_channel._files import replacing, write_text
from link_sims.reporting.results import Results
from link_sims.reporting.tables import to_csv
from link_sims.reporting.views import VIEWS, plots_for

_FILES = ("results.json", "results.csv")


def check_folder(folder: Path, inputs: Iterable[Path], also: Iterable[str] = ()) -> None:
    """Make `folder`, and refuse now if it cannot be written or would lose one of `inputs`."""
    for path in inputs:
        for target in (folder / name for name in (*_FILES, *also)):
            if target.exists() and path.exists() and target.samefile(path):
                raise InputError(
                    f"{path} is an input, and the output would replace it: choose another --output"
                )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be the output folder: {error.strerror}") from None


@contextmanager
def claim(folder: Path | None, inputs: Iterable[Path], also: Iterable[str] = ()) -> Iterator[None]:
    """Have `folder` to oneself. The system frees the lock however the process ends."""
    if folder is None:
        yield
        return
    check_folder(folder, inputs, also)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{folder} is in use by another run: wait for it, or choose another --output"
        ) from None
    try:
        yield
    finally:
        lock.release()


def write_all(results: Results, folder: Path) -> None:
    from matplotlib.figure import Figure  # slow to import

    check_folder(folder, map(Path, results.inputs), results.files)
    earlier = _earlier_plots(folder)
    write_text(folder / "results.json", results.to_json() + "\n")
    write_text(folder / "results.csv", to_csv(results.points))
    for name, text in results.files.items():
        write_text(folder / name, text)
    for name in earlier - {plot.name for plot in plots_for(results)}:
        (folder / f"{name}.png").unlink(missing_ok=True)
    for plot in plots_for(results):
        figure = Figure(figsize=(7.5, 4.5), layout="constrained")
        plot.draw(results, ax=figure.subplots())
        with replacing(folder / f"{plot.name}.png") as scratch:
            figure.savefig(scratch, dpi=130)


def _earlier_plots(folder: Path) -> set[str]:
    """Plots of the results being replaced. Left beside new results, they would pass for theirs."""
    try:
        earlier = Results.load(folder)
    except InputError:
        return set()
    return {plot.name for plot in plots_for(earlier)} if earlier.command in VIEWS else set()

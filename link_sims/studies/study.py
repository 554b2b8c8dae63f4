"""What every study shares: its warnings, its progress, and keeping what was finished."""

import hashlib
import platform
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from fso_channel import __version__
from fso_channel._backend import sionna_backend, sionna_version
from fso_channel._files import PathLike
from link_sims.engines.link import Link
from link_sims.reporting.output import claim
from link_sims.reporting.results import Results
from link_sims.scenario.build import Builder, unused_keys
from link_sims.scenario.scenario import Point, Scenario
from link_sims.scenario.schema import Settings
from link_sims.studies import cautions

Source = PathLike | Mapping[str, Any] | Scenario
Progress = Callable[[float], None]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a study. `results` holds the points that were finished."""

    def __init__(self, results: Results) -> None:
        super().__init__()
        self.results = results


def versions() -> dict[str, str]:
    found = {"fso-channel": __version__, "python": platform.python_version()}
    if sionna := sionna_version():
        found["sionna"] = sionna
    for name in filter(None, (sionna_backend(), "keras", "numpy", "scipy", "numba")):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def digests(paths: Iterable[Path]) -> dict[str, str]:
    found = {}
    for path in filter(Path.is_file, paths):
        with path.open("rb") as file:
            found[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def entropy(settings: Settings) -> tuple[int, int]:
    """A point's seed. It follows the point and not the sweep around it.

    Points that differ only in their equaliser or decoder share it, and so are compared on the same fades.
    """
    point = (settings.link.snr_db, settings.interleaver.depth, settings.wander.memory)
    return settings.seed, zlib.crc32(repr(point).encode())


class Study:
    def __init__(
        self, command: str, source: Source, output: PathLike | None, progress: Progress | None, **blocks: Any
    ) -> None:
        self.command, self.progress = command, progress or (lambda _: None)
        self.scenario = source if isinstance(source, Scenario) else Scenario(source)
        self.builder = Builder(**blocks)
        self.output = None if output is None else Path(output)
        self.points: dict[int, dict[str, Any]] = {}
        self.details: dict[str, Any] = {}
        self.files: dict[str, str] = {}
        self._inputs = digests(self.scenario._files())
        changed = [
            path
            for path, digest in self.scenario._digests.items()
            if self._inputs.get(path, digest) != digest
        ]
        self.warn(f"{path} has changed since the run that is being replayed." for path in changed)
        self.warn(unused_keys([point.settings for point in self.scenario._points]))
        if blocks := {name: type(block).__name__ for name, block in self.builder.blocks.items()}:
            self.details["own_blocks"] = blocks
            self.warn([f"The scenario alone does not replay this: it ran with {', '.join(blocks.values())}."])

    def warn(self, warnings: Iterable[str]) -> None:
        self.builder.warnings.extend(warnings)

    def link(self, point: Point) -> Link:
        with self.scenario._naming(point.swept):
            link = self.builder.link(point.settings)
        self.warn(cautions.about_link(link, point.settings))
        return link

    def start(self, point: Point) -> dict[str, Any]:
        """A point's swept keys. A figure without memory means nothing without its redraw rate."""
        if point.settings.wander.memory:
            return dict(point.swept)
        return point.swept | {"redraw_rate": self.builder.model(point.settings).sample_rate}

    def results(self, complete: bool) -> Results:
        return Results(
            command=self.command,
            scenario=self.scenario.to_dict(),
            versions=versions(),
            points=[self.points[index] for index in sorted(self.points)],
            warnings=sorted(set(self.builder.warnings)),
            inputs=self._inputs,
            complete=complete,
            name=self.scenario.name,
            details=self.details,
            files=self.files,
        )

    @contextmanager
    def working(self) -> Iterator[None]:
        """Wraps the work, once all input has been checked. Whatever ends it early, finished points are kept."""
        with claim(self.output, [*self.scenario._files(), *filter(None, [self.scenario.path])]):
            try:
                yield
            except BaseException as error:
                results = self.results(complete=False)
                if self.output and results.points:
                    with suppress(OSError):  # the first error is the one to report
                        results.save(self.output)
                if isinstance(error, KeyboardInterrupt):
                    raise Interrupted(results) from None
                raise

    def finish(self) -> Results:
        results = self.results(complete=True)
        if self.output:
            results.save(self.output)
        return results

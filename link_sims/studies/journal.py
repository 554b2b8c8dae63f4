"""Finished units, saved as they come, so that a killed run can go on."""

import hashlib
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

import fso_channel
from link_sims.engines.tally import Counts, Tally

Key = tuple[int, int, int]  # point, stage, unit


@cache
def source_digest() -> str:
    """Counts made by other code are not ours to add to, whatever its version number says."""
    digest = hashlib.sha256()
    for package in (Path(fso_channel.__file__).parent, Path(__file__).parents[1]):
        for path in sorted(package.rglob("*.py"), key=lambda path: path.parts):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


class Journal:
    """A line for each unit, with a checksum: one torn by a kill or a full disk is simply run again."""

    def __init__(self, file: BinaryIO | None = None, saved: dict[Key, bytes] | None = None) -> None:
        self._file, self._saved = file, saved or {}
        self.resumed = len(self._saved)

    def take(self, key: Key) -> Counts | None:
        if key not in self._saved:
            return None
        counts = json.loads(self._saved.pop(key))[1]
        return {
            name: Tally(frames, *(np.array(sum_)[()] for sum_ in sums))
            for name, (frames, *sums) in counts.items()
        }

    def add(self, key: Key, counts: Counts) -> None:
        if self._file:
            plain = {
                name: [np.asarray(part).tolist() for part in vars(tally).values()]
                for name, tally in counts.items()
            }
            text = json.dumps([key, plain]).encode()
            line = b"\n%08x %s" % (zlib.crc32(text), text)
            while line:  # a nearly full disk takes part of it, and refuses the rest
                line = line[self._file.write(line) :]


def _read(path: Path) -> dict[Key, bytes]:
    saved = {}
    with suppress(FileNotFoundError), path.open("rb") as file:
        for line in file:
            checksum, _, text = line.strip().partition(b" ")
            if text and checksum == b"%08x" % zlib.crc32(text):
                saved[tuple(json.loads(text)[0])] = text
    return saved


@contextmanager
def journal(folder: Path | None, identity: Any) -> Iterator[Journal]:
    """The units of the run that `identity` describes. The file goes once the block has ended well."""
    if folder is None:
        yield Journal()
        return
    name = hashlib.sha256(json.dumps([identity, source_digest()]).encode()).hexdigest()[:24]
    path = folder / f"unfinished-{name}.log"
    saved = _read(path)
    with path.open("ab", buffering=0) as file:
        yield Journal(file, saved)
    path.unlink()

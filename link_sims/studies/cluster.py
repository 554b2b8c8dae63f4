"""Units of work on a Dask cluster. A link travels whole, so the workers need no shared disk."""

import logging
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakKeyDictionary

from fso_channel.support.checks import InputError
from link_sims.engines.tally import Counts
from link_sims.studies.journal import source_digest
from link_sims.studies.scheduler import Job, Unit


def _hold(work: list[Any]) -> Any:
    return work[0]


def _run(work: Any, unit: Unit, digest: str) -> Counts:
    if digest != source_digest():
        raise InputError("a worker has another release of fso-channel: install the same one on every machine")
    return work(unit.frames, unit.seed)


class ClusterPool:
    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._links: WeakKeyDictionary[Job, Any] = WeakKeyDictionary()
        self._threads, self._asked = 0, -float("inf")

    @property
    def capacity(self) -> int:
        if time.monotonic() > self._asked + 2:  # workers come and go
            self._threads, self._asked = sum(self._client.nthreads().values()), time.monotonic()
        return 3 * max(self._threads, 1)

    def submit(self, job: Job, unit: Unit) -> Future[Counts]:
        if job not in self._links:
            # A task's result, unlike scattered data, is made again when its worker is lost.
            self._links[job] = self._client.submit(_hold, [job.work], pure=False)
        return self._executor.submit(_run, self._links[job], unit, source_digest())


def _answers(client: Any) -> bool:
    try:
        return (
            client.status == "running"
            and client.sync(client.scheduler.identity, callback_timeout=3) is not None
        )
    except Exception:  # Dask has many ways of saying no
        return False


@contextmanager
def cluster(address: str) -> Iterator[ClusterPool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    # A lost scheduler makes these log a traceback for every call that was open.
    logs = [
        logging.getLogger(name)
        for name in ("distributed.client", "distributed.batched", "tornado.application")
    ]
    were_disabled = [log.disabled for log in logs]
    for log in logs:
        log.disabled = True
    try:
        yield ClusterPool(client)
    except Exception as error:
        if isinstance(error, InputError) or _answers(client):
            raise
        raise ConnectionError(
            f"the Dask scheduler at {address} stopped answering. Start it again, and the same command goes on"
        ) from None
    finally:
        with suppress(Exception):
            client.close(timeout=15)
        for log, disabled in zip(logs, were_disabled, strict=True):
            log.disabled = disabled

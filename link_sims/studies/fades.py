"""How often and how long a link fades, with memory and without."""

from typing import Any

import numpy as np

from fso_channel.models.base import FadingModel
from fso_channel.optics.receivers import Receiver
from fso_channel.support.files import PathLike
from link_sims.engines import fading
from link_sims.scenario.receivers import FRONT_ENDS, build_receiver
from link_sims.scenario.scenario import Point
from link_sims.scenario.schema import ReceiverTable
from link_sims.studies import cautions
from link_sims.studies.results import Results
from link_sims.studies.scheduler import threads, worker_count
from link_sims.studies.study import Progress, Source, Study


def _both_ways(points: list[Point]) -> list[Point]:
    """Each point with memory, then without, whatever the scenario says."""
    distinct = {}
    for point in points:
        for memory in (True, False):
            swept = point.swept | {"wander.memory": memory}
            distinct[repr(swept)] = Point(swept, point.settings.changed("wander", memory=memory))
    return list(distinct.values())


def _declare_keys(study: Study, point: Point) -> None:
    """The gain is all that is measured. What follows it in the receiver is for other commands to judge."""
    ledger, sizes = study.builder.ledger, ("radius", "diameter")
    ledger["receiver"].add(*(key for key in ReceiverTable.model_fields if key not in sizes))
    ledger["receiver"].choose("kind", point.settings.receiver.kind, FRONT_ENDS)
    ledger["tilt"].because("one beam")


def fades(
    scenario: Source,
    *,
    output: PathLike | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Results:
    """Fade statistics at the model's samples, for each of `fades.thresholds`. Arguments are as for `run`."""
    study = Study("fades", scenario, output, progress)
    matter = ("seed", "wander.", "receiver.kind", "receiver.radius", "receiver.diameter", "fades.")
    points = _both_ways(study.scenario.points_over(*matter))

    def beam(point: Point) -> tuple[FadingModel, Receiver]:
        with study.scenario.blaming(point.swept):
            model = study.builder.model(point.settings)
            receiver = model.accept(build_receiver(point.settings.receiver))
        _declare_keys(study, point)
        study.warn(cautions.about_aperture(model, point.settings))
        return model, receiver

    def measure(point: Point) -> list[dict[str, Any]]:
        (model, receiver), table = beam(point), point.settings.fades
        traces = fading.gain_traces(
            model, receiver, table.samples, np.random.default_rng(point.settings.seed)
        )
        start = study.start(point) | fading.derived(model)
        return [start | fading.figures(traces, level, fading.trace_rate(model)) for level in table.thresholds]

    models = [beam(point)[0] for point in points]
    with study.working(), threads(worker_count(workers)) as executor:
        for index, rows in enumerate(executor.map(measure, points)):
            for row in rows:
                study.warn(cautions.about_rate(models[index], 0, row["probability"]))
                study.points[len(study.points)] = row
            study.progress((index + 1) / len(points))
        return study.finish()

"""Outage and predicted FER over a sweep, without decoding."""

import json
from typing import Any

import numpy as np

from fso_channel._files import PathLike
from link_sims.blocks.codes.base import Ideal
from link_sims.engines import bursts, loss
from link_sims.engines.rare_events import Estimate, probability
from link_sims.reporting.results import Results
from link_sims.reporting.tables import to_csv
from link_sims.scenario.scenario import Point
from link_sims.studies import cautions
from link_sims.studies.prediction import Predictions
from link_sims.studies.study import Progress, Source, Study, entropy


def _outage_figures(found: Estimate | None) -> dict[str, Any]:
    if found is None:
        return {"outage": None, "outage_interval": None}
    value, (low, high) = found.values[0], found.intervals[0]
    return {
        "outage": value,
        "outage_interval": [low, high],
        "availability": 1 - value,
        "availability_interval": [1 - high, 1 - low],
        "mean_outage_duration": found.duration,
        "mean_outage_duration_interval": found.duration_interval,
        "outages_per_second": value / found.duration if found.duration else None,
    }


def _point(predictions: Predictions, point: Point) -> tuple[dict[str, Any], bursts.Trace | None]:
    study, table = predictions.study, point.settings.outage
    link = study.link(point)
    rngs = np.random.default_rng(entropy(point.settings)).spawn(3)
    problem = predictions.problem(link)
    lost = probability(problem, link.snr_db, table.precision, table.max_draws, rngs[0])
    found = lost if isinstance(link.code, Ideal) else None
    if found is None and link.code.rate < 1:
        information = predictions.problem(link, loss.outage(link.front.modem, link.code.rate))
        found = probability(information, link.snr_db, table.precision, table.max_draws, rngs[1])

    fer, frame_rate = float(lost.values[0]), link.front.slot_rate / len(link.slots)
    figures = study.start(point) | _outage_figures(found)
    figures |= {"fer": fer, "fer_interval": lost.intervals[0], **predictions.trust(link, fer)}
    figures |= {
        "converged": lost.converged and (found or lost).converged,
        "method": lost.method,
        "draws": lost.draws,
    }
    figures |= link.budget() | {"frame_rate": frame_rate}
    if lost.duration:
        frames = lost.duration * frame_rate
        figures["mean_burst_frames"] = frames
        figures["mean_burst_frames_interval"] = np.multiply(lost.duration_interval or np.nan, frame_rate)
        figures["gilbert_elliott"] = bursts.chain(frames * (1 - fer) / fer, frames)
    trace = bursts.trace(link, problem, table.duration, rngs[2])
    study.warn(cautions.about_rate(link.front.model, link.depth, fer))
    return figures | (trace.figures() if trace else {}), trace


def outage(
    scenario: Source,
    *,
    output: PathLike | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **blocks: Any,
) -> Results:
    """Outage, predicted FER and how long losses last, down to rare events. Arguments are as for `run`.

    Example:
        >>> ideal = {"code": {"kind": "ideal", "rate": 0.5}, "link.snr_db": 60, "wander.memory": True}
        >>> from link_sims import Scenario
        >>> point = outage(Scenario("csir-150m", ideal | {"interleaver.depth": 0.1})).points[0]
        >>> 1.4e-6 < point["outage"] < 1.7e-6
        True
    """
    study = Study("outage", scenario, output, progress, **blocks)
    points = study.scenario._points
    predictions = Predictions(study, points, workers)
    with predictions.running() as each:
        for index, (figures, trace) in enumerate(each(lambda point: _point(predictions, point), points)):
            if trace:
                figures["loss_trace"] = f"frame-loss-{index}.csv"
                study.files[figures["loss_trace"]] = to_csv(trace.stretches())
            if not figures["converged"]:
                study.warn(
                    [
                        "Points with converged = false did not reach outage.precision, or are rarer than can "
                        "be resolved: rely on their intervals alone, or raise outage.max_draws."
                    ]
                )
            study.points[index] = figures
            study.progress((index + 1) / len(points))
        kept = ("frame_rate", "gilbert_elliott")
        chains = [
            points[i].swept | {key: found.get(key) for key in kept} for i, found in study.points.items()
        ]
        study.files["gilbert-elliott.json"] = json.dumps({"format": 1, "points": chains}, indent=1) + "\n"
        return study.finish()

"""From the [wander] table to a model: its source, then its size, jitter, tracking and scintillation."""

import warnings as python_warnings
from typing import Any

import numpy as np

from fso_channel._checks import InputError, RangeWarning
from fso_channel.models.base import FadingModel
from fso_channel.models.files import load
from fso_channel.models.scintillation import Scintillation
from fso_channel.models.wander import BeamWander
from link_sims.scenario.schema import ScintillationTable, WanderTable


def _replay(table: WanderTable, path: str, beam: dict[str, Any], warnings: list[str]) -> BeamWander:
    from fso_channel.measurement.tables import read_record  # slow to import

    record = read_record(path, columns=table.columns, sample_rate=table.sample_rate)
    gaps = np.flatnonzero(np.isnan(record.values).any(axis=1))
    if gaps.size:
        raise InputError(
            f"{path}: {gaps.size} of its samples are missing or NaN, the first being sample {gaps[0] + 1}. "
            "A replay needs an unbroken record: cut one out of it, or fit a model to it"
        )
    warnings.extend(record.warnings)
    return BeamWander.from_trace(record.values, sample_rate=record.sample_rate, **beam)


def _rate_for_pointing(table: WanderTable) -> float:
    from fso_channel.models.pointing import SAMPLES_PER_CYCLE, fastest  # slow to import

    jitter = table.jitter.model_dump() if table.jitter else {"corner_frequency": None, "resonances": []}
    top = fastest(jitter["corner_frequency"], jitter["resonances"])
    return SAMPLES_PER_CYCLE * max(top, table.tracking.bandwidth if table.tracking else 0)


def _source(table: WanderTable, warnings: list[str]) -> tuple[FadingModel, bool]:
    """The model, and whether the jitter is already in it."""
    arma = next((value for value in (table.ar, table.ma, table.variance) if value is not None), None)
    sources: dict[str, Any] = {
        "preset": table.preset,
        "model": table.model,
        "trace": table.trace,
        "ar, ma, variance": arma,
    }
    sources["[wander.turbulence]"] = table.turbulence
    given = [name for name, value in sources.items() if value is not None]
    beam: dict[str, Any] = {"gamma": table.gamma, "beam_radius": table.beam_radius}
    if not given and table.jitter:
        rate = table.sample_rate or _rate_for_pointing(table) or None
        return BeamWander.from_jitter(**table.jitter.model_dump(), sample_rate=rate, **beam), True
    if len(given) != 1:
        found = " and ".join(given) or "none"
        raise InputError(
            f"[wander] takes exactly one of: {'; '.join(sources)}; or [wander.jitter] alone. It has {found}"
        )
    if table.sample_rate is not None and given[0] in ("preset", "model"):
        raise InputError(f"wander.sample_rate cannot change the rate of a {given[0]}: leave it out")
    if table.preset is not None:
        return BeamWander.preset(table.preset), False
    if table.model is not None:
        return load(table.model), False
    if table.trace is not None:
        return _replay(table, table.trace, beam, warnings), False
    if table.turbulence is not None:
        rates: dict[str, Any] = {
            "sample_rate": table.sample_rate,
            "min_sample_rate": _rate_for_pointing(table),
        }
        path: dict[str, Any] = {
            key: None if value == "none" else value for key, value in table.turbulence.model_dump().items()
        }
        with python_warnings.catch_warnings(action="ignore", category=RangeWarning):  # the results carry them
            return BeamWander.from_turbulence(**path, **rates), False
    if table.variance is None or table.sample_rate is None:
        raise InputError("an ARMA model needs wander.variance and wander.sample_rate")
    beam |= {"variance": table.variance, "sample_rate": table.sample_rate}
    return BeamWander.from_arma(table.ar or [], table.ma or [], **beam), False


def _scintillation(
    table: ScintillationTable, model: BeamWander, aperture: float | None
) -> Scintillation | None:
    direct = table.model_dump(include={"index", "alpha", "beta", "correlation_time"}, exclude_none=True)
    if table.kind == "none":
        return None
    if direct:
        law = table.kind or ("log-normal" if "index" in direct else "gamma-gamma")
        needed = ["index"] if law == "log-normal" else ["alpha", "beta"]
        if set(direct) != {*needed, "correlation_time"} or table.aperture_diameter:
            raise InputError(
                f"{law} scintillation, given directly, takes only {', '.join(needed)} and correlation_time"
            )
        return (
            Scintillation.log_normal(**direct) if law == "log-normal" else Scintillation.gamma_gamma(**direct)
        )
    if not model.link:
        raise InputError(
            "[wander.scintillation] needs [wander.turbulence], or else its own index and correlation_time"
        )
    diameter = (
        2 * (aperture or 0) * model.beam_radius
        if table.aperture_diameter is None
        else table.aperture_diameter
    )
    path = {key: model.link[key] for key in ("cn2", "distance", "wavelength", "wind_speed")}
    return Scintillation.from_turbulence(**path, aperture_diameter=diameter, law=table.kind or "gamma-gamma")


def build_model(table: WanderTable, aperture: float | None, warnings: list[str]) -> FadingModel:
    """The model with its memory, whatever `table.memory` says. `aperture` is the receiver's, in beam radii."""
    model, shaken = _source(table, warnings)
    if not isinstance(model, BeamWander):
        if (
            table.gamma
            or table.beam_radius
            or table.boresight
            or table.jitter
            or table.tracking
            or table.scintillation
        ):
            raise InputError(
                "a model of received power has no beam to size, point, shake or scintillate: use it as it is"
            )
        return model
    model = model.replace(gamma=table.gamma, beam_radius=table.beam_radius, boresight=table.boresight)
    warnings.extend(model.link.get("warnings", []))
    if table.jitter and not shaken:
        model = model.with_jitter(**table.jitter.model_dump())
    if table.tracking:
        model = model.with_tracking(**table.tracking.model_dump())
    if table.scintillation:
        model = model.with_scintillation(_scintillation(table.scintillation, model, aperture))
    if model.scintillation and model.scintillation.law == "log-normal" and model.scintillation.index > 0.75:
        warnings.append(
            "Past a scintillation index of about 0.75, the log-normal law understates deep fades."
        )
    return model

"""From the [wander] table to a model."""

import numpy as np

from fso_channel._checks import InputError
from fso_channel.models.base import FadingModel
from fso_channel.models.files import load
from fso_channel.models.wander import BeamWander
from link_sims.scenario.schema import WanderTable


def _replay(table: WanderTable, path: str, warnings: list[str]) -> BeamWander:
    from fso_channel.measurement.tables import read_record  # slow to import

    record = read_record(path, columns=table.columns, sample_rate=table.sample_rate)
    gaps = np.flatnonzero(np.isnan(record.values).any(axis=1))
    if gaps.size:
        raise InputError(
            f"{path}: {gaps.size} of its samples are missing or NaN, the first being sample {gaps[0] + 1}. "
            "A replay needs an unbroken record: cut one out of it, or fit a model to it"
        )
    warnings.extend(record.warnings)
    beam = {"gamma": table.gamma, "beam_radius": table.beam_radius}
    return BeamWander.from_trace(record.values, sample_rate=record.sample_rate, **beam)


def build_model(table: WanderTable, warnings: list[str]) -> FadingModel:
    """The model with its memory, whatever `table.memory` says."""
    arma = next((value for value in (table.ar, table.ma, table.variance) if value is not None), None)
    sources = {"preset": table.preset, "model": table.model, "trace": table.trace, "ar, ma, variance": arma}
    given = [name for name, value in sources.items() if value is not None]
    if len(given) != 1:
        found = " and ".join(given) or "none"
        raise InputError(f"[wander] takes exactly one of: {'; '.join(sources)}. It has {found}")
    if table.sample_rate is not None and table.trace is None and arma is None:
        raise InputError(f"wander.sample_rate cannot change the rate of a {given[0]}: leave it out")

    if table.preset is not None:
        model = BeamWander.preset(table.preset)
    elif table.model is not None:
        model = load(table.model)
        if not isinstance(model, BeamWander):
            if table.gamma or table.beam_radius or table.boresight:
                raise InputError(
                    "a model of received power has no beam: leave out gamma, beam_radius and boresight"
                )
            return model
    elif table.trace is not None:
        model = _replay(table, table.trace, warnings)
    elif table.variance is None or table.sample_rate is None:
        raise InputError("an ARMA model needs wander.variance and wander.sample_rate")
    else:
        beam = {"gamma": table.gamma, "beam_radius": table.beam_radius}
        model = BeamWander.from_arma(
            table.ar or [], table.ma or [], variance=table.variance, sample_rate=table.sample_rate, **beam
        )
    return model.replace(gamma=table.gamma, beam_radius=table.beam_radius, boresight=table.boresight)

"""Reading model files."""

from typing import Any

from fso_channel.models.base import MODEL_FORMATS, FadingModel
from fso_channel.models.power import PowerFading
from fso_channel.models.still import StillBeam
from fso_channel.models.wander import BeamWander
from fso_channel.support.checks import InputError, one_of
from fso_channel.support.files import PathLike, read_json

MAX_BYTES = 128 * 2**20
_KINDS: dict[str, type[FadingModel]] = {model.kind: model for model in (BeamWander, PowerFading, StillBeam)}


def model_from_dict(document: Any) -> FadingModel:
    if not isinstance(document, dict) or not {"format", "kind"} <= document.keys():
        raise InputError("not a model file: it lacks the keys 'format' and 'kind'")
    parameters = dict(document)
    version, kind = parameters.pop("format"), parameters.pop("kind")
    if version not in MODEL_FORMATS:
        raise InputError(
            f"model format {version!r} is unknown: this release reads formats up to {MODEL_FORMATS[-1]}; "
            "a later one needs a newer fso-channel"
        )
    try:
        return _KINDS[one_of("model kind", kind, _KINDS)].from_parameters(**parameters)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the model lacks the key {error}") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"the model is damaged: {error}") from None


def load(path: PathLike) -> Any:
    """The model in a file written by `save` or `fso-link fit`."""
    document = read_json(path, MAX_BYTES)
    try:
        return model_from_dict(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

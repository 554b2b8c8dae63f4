"""Matching Keras's backend to the installed Sionna, without importing either."""

import os
import sys
from importlib import metadata, util

from fso_channel.support.checks import InputError

_INSTALL = 'pip install "sionna-no-rt>=1.2.2,<2" for TensorFlow, or pip install "sionna-no-rt>=2" for PyTorch'


def sionna_version() -> str | None:
    for distribution in ("sionna", "sionna-no-rt"):
        try:
            return metadata.version(distribution)
        except metadata.PackageNotFoundError:
            continue
    return None


def sionna_backend() -> str | None:
    version = sionna_version()
    if version is None:
        return None
    return "tensorflow" if int(version.split(".")[0]) < 2 else "torch"


def choose_backend() -> None:
    """Keras reads its backend once, on import, so this runs as soon as the package is imported."""
    if os.environ.get("KERAS_BACKEND") or "keras" in sys.modules:
        return
    backend = sionna_backend() or next((b for b in ("tensorflow", "torch") if util.find_spec(b)), None)
    if backend:
        os.environ["KERAS_BACKEND"] = backend


def keras_backend() -> str:
    """The backend that Keras has or will have, if it is installed and fits Sionna."""
    choose_backend()
    keras = sys.modules.get("keras")
    backend = keras.backend.backend() if keras else os.environ.get("KERAS_BACKEND")
    needed = sionna_backend()
    if needed and backend != needed:
        raise InputError(
            f"Sionna {sionna_version()} runs on {needed} but Keras is set to {backend}: "
            f"run `export KERAS_BACKEND={needed}` and start again"
        )
    if backend and backend not in ("tensorflow", "torch"):
        raise InputError(
            f"the layers do not run on {backend}: run `export KERAS_BACKEND=tensorflow` (or torch)"
        )
    if not backend or not util.find_spec(backend):
        raise InputError(f"{backend or 'a Keras backend'} is not installed: {_INSTALL}")
    return backend


def require_sionna(purpose: str) -> str:
    """Sionna's backend, or an error that says how to get Sionna."""
    backend = sionna_backend()
    if backend is None:
        raise InputError(f"{purpose} needs Sionna, which is not installed: {_INSTALL}")
    return keras_backend()

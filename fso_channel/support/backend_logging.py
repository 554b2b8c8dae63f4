"""Loading Sionna and Keras without their backend's start-up messages."""

import os
import sys
import tempfile
from functools import cache
from importlib import import_module

from fso_channel.support.backend import require_sionna


def load_sionna() -> str:
    """Returns the backend's name."""
    backend = require_sionna("this scenario")
    load_quietly("sionna.phy", backend)
    return backend


@cache
def load_quietly(module: str, backend: str) -> None:
    """Import `module` and start the backend's devices."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # Some messages come from C++ before any log level is read, so only the descriptor can hide them.
    sys.stderr.flush()
    saved = os.dup(2)
    with tempfile.TemporaryFile() as sink:
        os.dup2(sink.fileno(), 2)
        try:
            import_module(module)
            if backend == "tensorflow":
                import tensorflow as tf

                tf.get_logger().setLevel("ERROR")
                tf.function(lambda x: x + 1, jit_compile=True)(tf.zeros(1))
        except Exception:
            sink.seek(0)
            os.write(saved, sink.read())
            raise
        finally:
            os.dup2(saved, 2)
            os.close(saved)

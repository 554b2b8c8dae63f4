import keras
import pytest


@pytest.fixture(params=["eager", "graph", "xla"] if keras.backend.backend() == "tensorflow" else ["eager"])
def compile_(request):
    """Wraps a function in each way that the backend can run it. `shapes` may hold None for unknown sizes."""

    def wrap(function, shapes=None, dtypes=None):
        if request.param == "eager":
            return function
        import tensorflow as tf

        signature = shapes and [tf.TensorSpec(s, d) for s, d in zip(shapes, dtypes, strict=True)]
        return tf.function(function, input_signature=signature, jit_compile=request.param == "xla")

    return wrap

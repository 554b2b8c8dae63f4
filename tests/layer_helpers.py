import keras
import numpy as np

from fso_channel.layers.tensors import ops

TENSORFLOW = keras.backend.backend() == "tensorflow"
tensor = ops.tensor


def values(result):
    """Tensors as NumPy arrays, at their full precision."""
    return (
        [values(part) for part in result] if isinstance(result, tuple | list) else ops.known(tensor(result))
    )


def ones(*shape, dtype=np.float32):
    return tensor(np.ones(shape, dtype))


def gradient(loss, x):
    """Of a real scalar `loss(x)`, which also returns whatever else the test needs."""
    if TENSORFLOW:
        import tensorflow as tf

        with tf.GradientTape() as tape:
            tape.watch(x)
            value, extra = loss(x)
        return tape.gradient(value, x), extra
    value, extra = loss(x.requires_grad_())
    value.backward()
    return x.grad, extra

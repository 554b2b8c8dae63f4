"""The Keras layers. Importing this registers them for `keras.models.load_model`."""

from fso_channel._backend import keras_backend

keras_backend()

from fso_channel.layers.single_beam import FSOChannel  # noqa: E402  (a clear error must come before Keras's)

__all__ = ["FSOChannel"]

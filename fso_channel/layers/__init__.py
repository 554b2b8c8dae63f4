"""The Keras layers. Importing this registers them for `keras.models.load_model`."""

from fso_channel.support.backend import keras_backend

keras_backend()  # a clear error must come before Keras's own

from fso_channel.layers.multi_mode import OAMChannel  # noqa: E402
from fso_channel.layers.receiver import LearnedReceiver  # noqa: E402
from fso_channel.layers.single_beam import FSOChannel  # noqa: E402

__all__ = ["FSOChannel", "LearnedReceiver", "OAMChannel"]

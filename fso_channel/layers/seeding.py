"""The seed of a layer that was given none. Setting Sionna's seed again repeats it, and so does setting Keras's."""

import random
import sys

import numpy as np

_drawn: dict[np.random.Generator, dict[int, int]] = {}


def sionna_generator() -> np.random.Generator | None:
    """Sionna's own, if its seed is set. Setting the seed again makes a new one."""
    config = getattr(sys.modules.get("sionna.phy"), "config", None)
    return config.np_rng if config is not None and config.seed is not None else None


def new_seed() -> int:
    from_keras = random.getrandbits(62)  # keras.utils.set_random_seed seeds this generator for layers
    generator = sionna_generator()
    if generator is None:
        return from_keras
    if generator not in _drawn:
        _drawn.clear()
    # A child leaves the user's own draws from Sionna's generator as they were.
    from_sionna = int(generator.spawn(1)[0].integers(2**62))
    return _drawn.setdefault(generator, {}).setdefault(from_keras, from_sionna)

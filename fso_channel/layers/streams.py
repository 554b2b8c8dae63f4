"""Random numbers that are a pure function of a key and a position (SplitMix64).

Neither backend can jump to a position in its generator. With these, a stream is the same however it is
cut into calls, and a layer's whole state is one counter.
"""

import math

from fso_channel.layers.tensors import ops
from fso_channel.support.arrays import Array

_STEP, _FIRST, _SECOND = (c - 2**64 for c in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


def _top(word: Array, bits: int) -> Array:
    return ops.shift(word, 64 - bits) & (2**bits - 1)  # the shift keeps the sign, so mask it off


def split(key: Array, position: Array | int) -> Array:
    """The random 64-bit word at `position` in the stream of `key`. It serves as a key in turn."""
    word = key + (ops.cast(position, "int64") + 1) * _STEP
    word = (word ^ _top(word, 34)) * _FIRST
    word = (word ^ _top(word, 37)) * _SECOND
    return word ^ _top(word, 33)


def uniform(word: Array) -> Array:
    """On [0, 1), in float64."""
    return ops.cast(_top(word, 53), "float64") * 2.0**-53


def below(word: Array, count: int) -> Array:
    """A whole number from 0 to `count` − 1."""
    return _top(word, 62) % count


def normal_pair(word: Array, dtype: str = "float32") -> tuple[Array, Array]:
    """Two standard normals (Box-Muller). With 40 bits for the radius, the tails reach 7.5σ in float32 too."""
    radius = ops.sqrt(-2 * ops.log((ops.cast(_top(word, 40), dtype) + 0.5) * 2.0**-40))
    angle = ops.cast(ops.cast(word & (2**24 - 1), "int32"), dtype) * (2 * math.pi / 2**24)
    return radius * ops.cos(angle), radius * ops.sin(angle)


def normals(key: Array, count: int) -> Array:
    """`count` standard normals for each key, on a new last axis, in float64."""
    pair = normal_pair(split(key[..., None], ops.arange((count + 1) // 2)))
    return ops.cast(ops.concat(pair, -1)[..., :count], "float64")

"""The layer for mode-multiplexed beams."""

from typing import Any

import keras

from fso_channel.layers import streams
from fso_channel.layers.base import COMPLEX, ChannelLayer, parts, precision_of
from fso_channel.layers.tensors import ops
from fso_channel.models.files import model_from_dict
from fso_channel.models.optics import ModeOptics
from fso_channel.models.wander import BeamWander
from fso_channel.optics import modes
from fso_channel.support.arrays import Array
from fso_channel.support.checks import InputError


@keras.saving.register_keras_serializable(package="fso_channel")
class OAMChannel(ChannelLayer):
    """y = H·x + n for every symbol, with H the `coupling_matrix` at the beam's offset and n complex.

    Args:
        wander: The model.
        symbol_rate: Symbols a second.
        tx_modes: Each a charge l, or a pair (p, l). Up to 64, with p + |l| at most 40.
        rx_modes: Likewise; the sent modes unless given.
        tilt: A second, independent model, of the angle of arrival. Its `beam_radius` is the beam's
            divergence half-angle λ/(πw).
        **kwargs: `no`, `interpolation`, `stateful`, `return_channel` and `seed`, as for `FSOChannel`.

    Call arguments:
        x: [batch, symbols, tx]. y is [batch, symbols, rx], and h [batch, symbols, rx, tx].
        no, times: As for `FSOChannel`.
    """

    _optics: ModeOptics

    def __init__(
        self,
        wander: BeamWander,
        symbol_rate: float,
        tx_modes: modes.Modes,
        rx_modes: modes.Modes | None = None,
        tilt: BeamWander | None = None,
        **kwargs: Any,
    ) -> None:
        sent = modes.parse_modes("tx_modes", tx_modes)
        optics = ModeOptics(wander, sent, sent if rx_modes is None else rx_modes, tilt)
        super().__init__(optics, symbol_rate, **kwargs)

    def _check(self, x: Array) -> None:
        if x.shape[-1] != self._optics.shape[1]:
            raise InputError(
                f"x must have shape [batch, symbols, {self._optics.shape[1]}], not {tuple(x.shape)}"
            )

    def call(self, x: Any, no: Any = None, times: Any = None) -> Any:
        x = self._input(x, "[batch, symbols, tx]")
        self._check(x)
        dtype = precision_of(x)
        deviation = self._deviation(no, 3, dtype)
        values, noise_keys = self._draw(ops.size(x, 0), ops.size(x, 1), times, dtype)

        # H is applied entry by entry and never stored, which is also faster than many small products.
        rows, columns, entries = self._optics.coupling.factors(*self._optics.pose(values), ops)
        real, imag = (ops.unstack(part) for part in parts(x))
        if (scale := self._optics.amplitude(values, ops)) is not None:
            columns = [(scale * real, scale * imag) for real, imag in columns]
        sent = [modes.times(phase, pair) for phase, *pair in zip(columns, real, imag, strict=True)]
        sums: list[modes.Pair] = [(0.0, 0.0)] * len(rows)
        for row, column, factor in entries:
            sums[row] = sums[row][0] + factor * sent[column][0], sums[row][1] + factor * sent[column][1]
        turned = [modes.times(phase, total) for phase, total in zip(rows, sums, strict=True)]
        received = [ops.stack([pair[part] for pair in turned], -1) for part in (0, 1)]
        if deviation is not None:
            noise = streams.normal_pair(streams.split(noise_keys[..., None], ops.arange(len(rows))), dtype)
            received = [part + deviation * 0.5**0.5 * n for part, n in zip(received, noise, strict=True)]
        y = ops.complex(*received)
        return (y, self._optics.matrices(values, ops)) if self.return_channel else y

    def compute_output_shape(self, x_shape: Any) -> Any:
        y_shape = (*x_shape[:2], self._optics.shape[0])
        return (y_shape, (*x_shape[:2], *self._optics.shape)) if self.return_channel else y_shape

    def compute_output_spec(self, x: Any, no: Any = None, times: Any = None) -> Any:
        self._check(x)
        shapes, dtype = self.compute_output_shape(x.shape), COMPLEX[precision_of(x)]
        if self.return_channel:
            return tuple(keras.KerasTensor(shape, dtype) for shape in shapes)
        return keras.KerasTensor(shapes, dtype)

    def get_config(self) -> dict[str, Any]:
        coupling, tilt = self._optics.coupling, self._optics.tilt
        return {
            **super().get_config(),
            "tx_modes": [list(mode) for mode in coupling.tx],
            "rx_modes": [list(mode) for mode in coupling.rx],
            "tilt": tilt and tilt.to_dict(),
        }

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Any:
        return super().from_config({**config, "tilt": config["tilt"] and model_from_dict(config["tilt"])})

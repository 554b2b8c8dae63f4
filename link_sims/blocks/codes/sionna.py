"""Sionna's codes, behind NumPy arrays, on either backend."""

import threading
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from fso_channel._backend import require_sionna
from fso_channel._checks import InputError, integer
from link_sims.blocks.codes.base import Code
from link_sims.blocks.modems import Bits, Llrs
from link_sims.blocks.quiet import load_sionna

_BATCH_BITS = 2**17  # the fastest batch on a CPU: larger ones fall out of its cache
_LOCK = threading.RLock()  # the backend already spreads each call over the cores


def on_arrays(block: Any, batch: int, xla: bool = True) -> Callable[[np.ndarray], np.ndarray]:
    """Run a Sionna block in batches of one size, so that it compiles once."""
    if load_sionna() == "tensorflow":
        import tensorflow as tf

        compiled = tf.function(block.__call__, jit_compile=xla)

        def call(part: np.ndarray) -> np.ndarray:
            if len(part) < batch:
                part = np.pad(part, [(0, batch - len(part)), (0, 0)])
            return compiled(tf.constant(part)).numpy()
    else:
        import torch

        def call(part: np.ndarray) -> np.ndarray:
            with torch.no_grad():
                return block(torch.from_numpy(part).to(block.device)).cpu().numpy()

    def run(array: np.ndarray) -> np.ndarray:
        with _LOCK:
            parts = [call(array[i : i + batch].astype(np.float32)) for i in range(0, len(array), batch)]
        return np.concatenate(parts)[: len(array)]

    return run


class SionnaCode(Code):
    xla = True

    def __init__(self, k: int, n: int) -> None:
        super().__init__(k, n)
        require_sionna("this code")
        self._functions: list[Callable[[np.ndarray], np.ndarray]] = []

    @abstractmethod
    def blocks(self) -> tuple[Any, Any]:
        """Sionna's encoder and decoder."""

    def prepare(self) -> None:
        with _LOCK:
            if not self._functions:
                load_sionna()
                batch = int(np.clip(_BATCH_BITS // self.n, 8, 256))
                self._functions = [on_arrays(block, batch, self.xla) for block in self.blocks()]

    def encode(self, bits: Bits) -> Bits:
        self.prepare()
        return self._functions[0](bits).astype(np.uint8)

    def decode(self, llrs: Llrs) -> Bits:
        self.prepare()
        return self._functions[1](llrs).astype(np.uint8)


def check_ldpc5g(k: int, n: int) -> None:
    integer("k of a 5G LDPC code", k, 12, 8448)
    # Sionna picks the larger base graph, which stops at 1/3, from k = 3825 unless the rate is 1/4 or less.
    low = 3 if k > 3840 or (k > 3824 and 4 * k > n) else 5
    if not (low * k >= n and k <= 0.95 * n):
        raise InputError(
            f"5G LDPC has no rate {k}/{n} = {k / n:.3g}: with k = {k} it takes rates from 1/{low} to 0.95, "
            f"so n from {int(np.ceil(k / 0.95))} to {low * k}"
        )


class SionnaLdpc5G(SionnaCode):
    """5G LDPC with Sionna's default decoder: flooding sum-product."""

    def __init__(self, k: int, n: int, iterations: int = 20) -> None:
        check_ldpc5g(k, n)
        super().__init__(k, n)
        self.iterations = integer("iterations", iterations)

    def blocks(self) -> tuple[Any, Any]:
        from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

        encoder = LDPC5GEncoder(self.k, self.n)
        return encoder, LDPC5GDecoder(encoder, num_iter=self.iterations)

"""Reading a process inside a layer, as a pure function of each row's key and the time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fso_channel.layers import streams
from fso_channel.layers.tensors import ops
from fso_channel.processes.base import Process
from fso_channel.processes.gaussian import StateSpace, square_root
from fso_channel.processes.reading import Axes, Interpolator
from fso_channel.processes.tree import PathTree
from fso_channel.support.arrays import Array
from fso_channel.support.checks import InputError

_NO_MORE = 2**62


@dataclass(frozen=True)
class Instants:
    """When a call's symbols are sent: `ticks` / `tick_rate` + `delays` seconds.

    Attributes:
        ticks: int64, [symbols] or a scalar.
        delays: float64 [symbols], or None.
        count: The number of symbols, if it is known while tracing.
        bounds: The earliest and latest time from the call's start, if they are known while tracing.
        from_zero: Whether the call starts at time 0.
    """

    ticks: Array
    tick_rate: float
    delays: Array | None
    count: int | None
    bounds: tuple[float, float] | None
    from_zero: bool


class PathReader:
    def __init__(self, process: Process, interpolation: str) -> None:
        self.process = process
        self.interpolator = Interpolator(process, interpolation)
        self.reach = 1 if self.interpolator.hold else 2
        self.tree = PathTree(process) if isinstance(process, StateSpace) else None
        if not (self.tree or process.record is not None or process.independent or process.is_frozen):
            raise InputError(f"a layer cannot draw a {type(process).__name__}: use gaussian_process")
        self.root = square_root(process.covariance) if process.record is None else None
        self._records: dict[str, Array] = {}

    def __call__(self, keys: Array, instants: Instants, dtype: str) -> Axes:
        """The path of each of `keys` [batch], as [batch, symbols] for each axis."""
        rate = self.process.sample_rate
        if instants.bounds:
            self.process.check_span((instants.bounds[1] - instants.bounds[0]) * rate)
        position = ops.cast(instants.ticks, "float64") * ops.cast(rate / instants.tick_rate, "float64")
        if instants.delays is not None:
            position = position + instants.delays * ops.cast(rate, "float64")
        whole = ops.floor(position)
        index, fraction = ops.cast(whole, "int64"), position - whole
        phase = streams.uniform(streams.split(keys, 0))[:, None]
        carry = fraction >= 1 - phase

        keys = streams.split(keys, 1)
        if self.tree is None or self.process.independent:
            sample = (index + ops.cast(carry, "int64")) * int(not self.process.is_frozen)
            ends = [self._pointwise(keys[:, None], sample + step, dtype) for step in range(self.reach)]
        else:
            near = self._neighbours(self.tree, keys, index, instants, dtype)
            axes = self.process.axes
            chosen = [ops.where(carry, later, now) for now, later in zip(near, near[axes:], strict=False)]
            ends = [chosen[:axes], chosen[axes:]]
        if self.interpolator.hold:
            return ends[0]
        between = ops.cast(fraction, dtype) + ops.cast(phase, dtype) - ops.cast(carry, dtype)
        return self.interpolator(ends[0], ends[1], between, ops)

    def _pointwise(self, keys: Array, index: Array, dtype: str) -> Axes:
        """Samples that can each be had alone: those of a record, and independent or frozen ones."""
        if self.process.record is not None:
            count = len(self.process.record)
            if self.process.independent:
                rows = streams.below(streams.split(keys, index), count)
            else:
                rows = (streams.below(keys, count) + index) % count
            if dtype not in self._records:
                with (
                    ops.outside_graph()
                ):  # so that a long record is converted once, and is no part of any graph
                    self._records[dtype] = ops.cast(self.process.record, dtype)
            return ops.unstack(ops.take(self._records[dtype], rows))
        values = streams.normals(streams.split(keys, index), self.process.axes) @ ops.cast(
            self.root, "float64"
        )
        return ops.unstack(ops.cast(values, dtype))

    def _neighbours(self, tree: PathTree, keys: Array, index: Array, instants: Instants, dtype: str) -> Any:
        """Every axis of the sample at `index`, then of each one after it that may be needed."""
        # A window costs no more than the symbols do. Times that outrun it take several, skipping gaps.
        blocks = 2 + max(128, (instants.count or 0) // 4) // tree.block
        single = False
        if instants.bounds:
            low, high = np.floor(np.array(instants.bounds) * self.process.sample_rate).astype(int).tolist()
            # A running clock may stand anywhere in a sample and in a block.
            lead = low % tree.block if instants.from_zero else tree.block + 1
            needed = (lead + high - low + self.reach) // tree.block + 1
            single = needed <= 64 * blocks
            blocks = needed if single else 64 * blocks
            if instants.from_zero and low == high:
                index = index[:1]
        last = blocks * tree.block - 1 - self.reach

        def window(first: Array) -> tuple[Array, list[Array]]:
            first = first // tree.block
            path = ops.cast(self._blocks(tree, keys, first + ops.arange(blocks)), dtype)
            local = index - first * tree.block
            slots = ops.cast(ops.clip(local, 0, last), "int32")
            steps, axes = range(self.reach + 1), range(self.process.axes)
            return local, [ops.take(path[axis], slots + step, 1) for step in steps for axis in axes]

        local, values = window(ops.minimum(index))
        if single:
            return values

        def following(local: Array) -> Array:
            return ops.minimum(ops.where(local > last, index, ops.cast(_NO_MORE, "int64")))

        def fill(first: Array, *values: Array) -> tuple[Array, ...]:
            local, fresh = window(first)
            kept = [ops.where(index >= first, new, old) for new, old in zip(fresh, values, strict=True)]
            return following(local), *kept

        return ops.loop(lambda first, *_: first < _NO_MORE, fill, [following(local), *values])[1:]

    def _blocks(self, tree: PathTree, keys: Array, blocks: Array) -> Array:
        """The samples of consecutive `blocks`, [axes, batch, samples]."""
        depth, m = len(tree.halves), tree.states
        # A node is named by its level and its place there. First come the two top stretches, then the splits.
        heights = ops.cast([depth, depth, *range(depth, 0, -1)], "int64")[:, None]
        back = ops.cast([1] + [0] * (depth + 1), "int64")[:, None]
        levels = ops.cast([63, 63, *range(depth, 0, -1)], "int64")[:, None]
        nodes = (ops.shift(blocks, heights) - back) * 64 + levels
        fresh = streams.normals(streams.split(keys, nodes[..., None]), m)  # [nodes, blocks, batch, states]

        state = ops.concat([fresh[0] @ ops.cast(tree.start, "float64"), fresh[1]], -1)
        for level, halves in enumerate(tree.halves):
            side = ops.shift(blocks, depth - 1 - level) & 1
            state = ops.concat([state, fresh[level + 2]], -1) @ ops.take(ops.cast(halves, "float64"), side)
        inside = streams.normals(streams.split(keys, blocks[:, None] * 64), len(tree.leaf) - 2 * m)
        samples = ops.concat([state, inside], -1) @ ops.cast(tree.leaf, "float64")
        count, batch, axes = blocks.shape[0], ops.size(keys, 0), self.process.axes
        samples = ops.permute(ops.reshape(samples, (count, batch, axes, tree.block)), (2, 1, 0, 3))
        return ops.reshape(samples, (axes, batch, count * tree.block))

"""The interleavers that `interleaver.kind` can name. A new one is a class and an entry in `INTERLEAVERS`."""

from fso_channel.support.registry import Kind
from link_sims.interleavers.base import Interleaver
from link_sims.interleavers.block import BlockInterleaver
from link_sims.interleavers.convolutional import NO_INTERLEAVER, ConvolutionalInterleaver

# Each is built from the symbols that it moves in a second and in a codeword, and then its keys.
INTERLEAVERS: dict[str, Kind[Interleaver]] = {
    "convolutional": Kind(
        lambda rate, _, depth, rows: ConvolutionalInterleaver.from_depth(depth, rate, rows), ("depth", "rows")
    ),
    "block": Kind(lambda rate, count, depth: BlockInterleaver.from_depth(depth, rate, count), ("depth",)),
    "none": Kind(lambda *_: NO_INTERLEAVER),
}

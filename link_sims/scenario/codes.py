"""From the [code] table to a code. A new code is a class and an entry in `CODES`."""

from collections.abc import Callable

from fso_channel._checks import InputError
from link_sims.blocks.codes.base import Code, Uncoded
from link_sims.blocks.codes.sionna import SionnaLdpc5G
from link_sims.scenario.schema import CodeTable

_DEFAULT_BITS = 1024


def _size(table: CodeTable) -> tuple[int, int]:
    """k and n, from any two of k, n and rate."""
    k, n, rate = table.k, table.n, table.rate
    if k and n:
        if rate and abs(k / rate - n) > 1:
            raise InputError(f"code.rate = {rate:g} disagrees with k/n = {k}/{n}: give two of the three")
        return k, n
    if k and rate:
        return k, round(k / rate)
    if n and rate:
        return round(n * rate), n
    raise InputError(f"code.kind = {table.kind!r} needs code.k and code.n, or one of them and code.rate")


# kind: (how to build it, the keys that it reads)
CODES: dict[str, tuple[Callable[[CodeTable], Code], set[str]]] = {
    "none": (lambda table: Uncoded(table.n or _DEFAULT_BITS), {"n"}),
    "ldpc5g": (
        lambda table: SionnaLdpc5G(*_size(table), table.iterations),
        {"k", "n", "rate", "decoder", "iterations"},
    ),
}

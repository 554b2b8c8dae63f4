"""From the [code] table to a code. A new code is a class and an entry in `CODES`."""

import warnings
from dataclasses import dataclass
from functools import partial

from fso_channel.support.checks import InputError, RangeWarning
from link_sims.codes import ldpc5g, sionna
from link_sims.codes.alist import read_alist
from link_sims.codes.base import Code, Ideal, Uncoded
from link_sims.codes.bit_interleaved import BitInterleaved
from link_sims.codes.ldpc import Ldpc
from link_sims.codes.reed_solomon import ReedSolomon
from link_sims.modems.gray import Modem
from link_sims.scenario.keys import KeysRead, Kind
from link_sims.scenario.schema import CodeTable

_DEFAULT_BITS = 1024


@dataclass(frozen=True)
class CodeContext:
    """What the rest of the scenario gives a code."""

    modem: Modem
    read: KeysRead
    warnings: list[str]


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


def _ideal(table: CodeTable, context: CodeContext) -> Code:
    if table.rate is None and not (table.k and table.n and table.k < table.n):
        raise InputError("an ideal code needs code.rate, between 0 and 1")
    if not table.rate:
        context.read.add("k")
    k, n = (0, 1) if table.rate else _size(table)
    return Ideal(table.rate or k / n, table.n or _DEFAULT_BITS)


def _ldpc5g(table: CodeTable, context: CodeContext, size: tuple[int, int] | None = None) -> Code:
    k, n = size or _size(table)
    code = (
        sionna.SionnaLdpc5G(k, n, table.iterations)
        if table.decoder == "sionna"
        else Ldpc(ldpc5g.graph(k, n), table.iterations)
    )
    # With one bit on an axis all bits are alike, and their order gains nothing.
    return BitInterleaved(code, context.modem.bits_per_symbol) if context.modem.axis_bits > 1 else code


def _alist(table: CodeTable, context: CodeContext) -> Code:
    if table.file is None:
        raise InputError("code.kind = 'alist' needs code.file")
    with warnings.catch_warnings(record=True, action="always", category=RangeWarning) as doubts:
        native = Ldpc(read_alist(table.file, table.n), table.iterations)
    context.warnings.extend(str(doubt.message) for doubt in doubts if doubt.category is RangeWarning)
    if table.n == native.n:
        context.read.add("n")
    native.checked = False  # predictions were compared for 5G's codes only
    return sionna.SionnaAlist(native) if table.decoder == "sionna" else native


def _convolutional(table: CodeTable, context: CodeContext) -> Code:
    k, n = (table.k, 2 * table.k) if table.k and not (table.n or table.rate) else _size(table)
    for outputs in (2, 3):
        if outputs * k * 0.985 <= n <= outputs * max(k + table.constraint_length - 1, k * 1.015):
            return sionna.Convolutional(k, outputs, table.constraint_length)
    raise InputError(f"a convolutional code has no rate {k}/{n}: it takes 1/2 or 1/3")


_SIZE, _DECODER = {"k", "n", "rate"}, {"decoder", "iterations"}

CODES: dict[str, Kind[Code]] = {
    "none": Kind(lambda table, _: Uncoded(table.n or _DEFAULT_BITS), {"n"}),
    "ideal": Kind(_ideal, {"n", "rate"}),
    "ldpc5g": Kind(_ldpc5g, _SIZE | _DECODER),
    "polar5g": Kind(lambda table, _: sionna.Polar5G(*_size(table), table.list_size), _SIZE | {"list_size"}),
    "convolutional": Kind(_convolutional, _SIZE | {"constraint_length"}),
    "reed-solomon": Kind(lambda table, _: ReedSolomon(*_size(table), table.erasures), _SIZE | {"erasures"}),
    "alist": Kind(_alist, {"file"} | _DECODER),
    **{
        f"sda-{rate}": Kind(partial(_ldpc5g, size=(8448, n)), _DECODER)
        for rate, n in ldpc5g.SDA_LENGTHS.items()
    },
}

"""What each command shows: its table's columns and its plots."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from link_sims.reporting.plots.link import plot_error_rate, plot_run_lengths
from link_sims.reporting.plots.modes import plot_crosstalk, plot_spectrum
from link_sims.reporting.results import Results
from link_sims.reporting.tables import Column, with_unit

seconds = partial(with_unit, unit="s")


@dataclass(frozen=True)
class Plot:
    """Drawn as `draw(results, ax=ax)`, if any point has the figure `needs`."""

    name: str
    needs: str
    draw: Callable[..., Any]


@dataclass(frozen=True)
class View:
    columns: list[Column]
    plots: list[Plot]


_RATES = [Plot(name, name, partial(plot_error_rate, figure=name)) for name in ("ber", "fer", "outage")]

VIEWS = {
    "run": View(
        [
            Column("frames", "frames", "{:,}".format),
            Column("BER", "ber"),
            Column("FER", "fer"),
            Column("outage", "outage"),
            Column("crosstalk (dB)", "crosstalk_db", "{:.1f}".format),
            Column("raw BER of each mode", "ber_per_mode"),
            Column("converged", "converged", lambda yes: "yes" if yes else "no"),
        ],
        [
            *_RATES,
            Plot("crosstalk", "crosstalk_matrix", plot_crosstalk),
            Plot("spectrum", "spectrum", plot_spectrum),
        ],
    ),
    "fades": View(
        [
            Column("threshold", "threshold", "{:g}".format),
            Column("probability", "probability"),
            Column("fades a second", "crossing_rate", "{:.3g}".format),
            Column("mean fade", "mean_fade_duration", seconds),
            Column("mean clear", "mean_clear_duration", seconds),
            Column("scint. index", "scintillation_index", "{:.3g}".format),
        ],
        [
            Plot(f"{side}-lengths", f"{side}_run_lengths", partial(plot_run_lengths, side=side))
            for side in ("fade", "clear")
        ],
    ),
}


def plots_for(results: Results) -> list[Plot]:
    present = {
        key for entry in (*results.points, results.details) for key, v in entry.items() if v is not None
    }
    return [plot for plot in VIEWS[results.command].plots if plot.needs in present]

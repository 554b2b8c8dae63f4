"""Arguments only. Heavy imports wait until a command runs, so that `--help` answers at once."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(
    help="Coded free-space optical links through a wandering beam.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, a bundled name, or a results.json to replay.")
]
Output = Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a folder under fso-results/.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document in place of the table.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key; a list sweeps it. Repeatable."),
]
Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="Local cores to use. Default: all.")]


@app.command()
def run(
    scenario: ScenarioName,
    output: Output = None,
    json: Json = False,
    set_: Set = None,
    workers: Workers = None,
) -> None:
    """Bit-true BER and FER, and outage."""
    from link_sims.cli.terminal import study

    study("run", scenario, set_, output, json, workers=workers)


@app.command()
def fades(
    scenario: ScenarioName,
    output: Output = None,
    json: Json = False,
    set_: Set = None,
    workers: Workers = None,
) -> None:
    """How often and how long the link fades, with memory and without."""
    from link_sims.cli.terminal import study

    study("fades", scenario, set_, output, json, workers=workers)

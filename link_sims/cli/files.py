"""The commands before and after a study: listing, starting a scenario, and making a report from saved
results.
"""

import json
from dataclasses import replace
from pathlib import Path

import typer

from fso_channel import InputError, __version__
from fso_channel.models.wander import PRESETS
from fso_channel.support.backend import keras_backend, sionna_version
from fso_channel.support.checks import one_of
from fso_channel.support.text import printable_document
from link_sims.cli.terminal import default_folder, plain_errors, say, show
from link_sims.reporting.comparison import compare
from link_sims.reporting.output import claim, write_report
from link_sims.reporting.views import VIEWS
from link_sims.scenario import nesting
from link_sims.scenario.scenario import bundled
from link_sims.studies.results import Results


def version() -> None:
    try:
        backend = keras_backend()
    except InputError as error:
        backend = f"none ({error})"
    typer.echo(f"fso-channel {__version__}; Sionna {sionna_version() or 'not installed'}; backend {backend}")


def list_all(as_json: bool) -> None:
    lines = {
        name: path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
        for name, path in bundled().items()
    }
    if as_json:
        typer.echo(json.dumps({"scenarios": lines, "presets": PRESETS}, indent=1))
        return
    typer.echo(
        "Scenarios:\n" + "\n".join(f"  {name:<19}{line}" for name, line in lines.items()) + "\nPresets:"
    )
    for name, preset in PRESETS.items():
        order = f"ARMA({len(preset['ar'])},{len(preset['ma'])})"
        typer.echo(f"  {name:<19}{order} at {preset['sample_rate']} Hz, gamma = {preset['gamma']}")


def init(name: Path, folder: Path | None) -> None:
    with plain_errors():
        target = (folder or Path()) / (name if name.suffix == ".toml" else f"{name}.toml")
        text = bundled().get(target.stem, bundled()["template"]).read_bytes()
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as file:
                file.write(text)
        except FileExistsError as error:
            raise InputError(f"{error.filename} exists, and is left as it is: choose another name") from None
        say(f"Wrote {target}", err=False)


def report(sources: list[Path], output: Path | None, form: str, as_json: bool) -> None:
    with plain_errors():
        one_of("--format", form, ("svg", "pdf"))
        folders = [(source if source.is_dir() else source.parent).resolve() for source in sources]
        try:
            runs = [Results.load(source) for source in sources]
            for source, run in zip(sources, runs, strict=True):
                if run.command not in VIEWS or not run.points:
                    raise InputError(f"{source}: it holds no points that this release can draw")
                try:
                    nesting.check_tables(run.scenario)
                except InputError as error:
                    raise InputError(f"{source}: {error}") from None
            if len(runs) > 1:
                runs = [replace(run, name=folder.name) for run, folder in zip(runs, folders, strict=True)]
                output = output or default_folder("comparison", "report", list(map(str, folders)))
                if output.resolve() in folders:
                    raise InputError(f"{output} has a report of its own: choose another --output")
            shown, output = compare(runs) if len(runs) > 1 else runs[0], output or folders[0]
            with claim(output, []):
                if output.resolve() not in folders and (output / "results.json").exists():
                    raise InputError(f"{output} has results and a report of its own: choose another --output")
                # Text may stand anywhere in a file, even where a plot expects numbers and would draw it.
                write_report(Results(**printable_document(vars(shown))), runs, output, form)
            show(shown, as_json, answer=len(runs) == 1)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
            raise InputError(f"{', '.join(map(str, sources))}: the results are damaged ({error!r})") from None
        say(f"Saved in {output}")

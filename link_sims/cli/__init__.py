"""The `fso-link` command."""

from link_sims.cli.commands import app


def main() -> None:
    app(prog_name="fso-link")

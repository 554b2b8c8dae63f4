"""The `fso-link` command, which drives the chain: it starts a study, and hands the record of results to
`reporting`.
"""

from link_sims.cli.commands import app


def main() -> None:
    app(prog_name="fso-link")

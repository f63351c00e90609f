"""gaugegen demo"""

import click

from gaugegen.terminal.options import force_option


@click.command(short_help="Take a simulated cell the whole way to verified C.")
@click.option("-o", "--output", default="gaugegen-demo", show_default=True, metavar="DIR", help="Where the results go.")
@force_option
def command(output: str) -> None:
    """Take a simulated cell the whole way: test it, fit it, generate C, verify that, and run it."""
    from gaugegen.demo import run_demo

    if not run_demo(output, click.echo):
        raise click.exceptions.Exit(1)

"""docs/commands.md is made from the commands' own help. `pytest --rewrite` brings it up to date."""

import inspect
import textwrap
from pathlib import Path

import click

from gaugegen.cli import main
from gaugegen.terminal.options import log_options

PAGE = Path(__file__).parents[2] / "docs" / "commands.md"
START = "<!-- From here on, `pytest tests/commands/test_commands_page.py --rewrite` writes this page. -->\n"


@click.command()
@log_options
def reads_a_log(log_options):
    pass


def options_table(options, context):
    records = filter(None, (option.get_help_record(context) for option in options))
    rows = [(f"`{usage}`", " ".join(meaning.split())) for usage, meaning in records]
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    return "\n".join(["| Option | Meaning |", "|---|---|", *lines]) if rows else ""


def paragraphs(command):
    for paragraph in inspect.cleandoc(command.help).split("\n\n"):
        is_preformatted = paragraph.startswith("\b")
        yield f"```{paragraph[1:]}\n```" if is_preformatted else textwrap.fill(paragraph, 120, break_on_hyphens=False)


def reference():
    root = click.Context(main)
    commands = {name: main.get_command(root, name) for name in main.list_commands(root)}
    shared = {option.name for option in reads_a_log.params}
    index = [f"| [`{name}`](#{name}) | {command.get_short_help_str(200)} |" for name, command in commands.items()]
    parts = ["\n".join(["| Command | What it does |", "|---|---|", *index])]
    for name, command in commands.items():
        context = click.Context(command)
        reads_logs = shared <= {option.name for option in command.params}
        own = [p for p in command.params if isinstance(p, click.Option) and not (reads_logs and p.name in shared)]
        usage = " ".join(["gaugegen", name, *command.collect_usage_pieces(context)])
        parts += [f"## {name}", f"```\n{usage}\n```", *paragraphs(command), options_table(own, context)]
        parts += ["It also takes the [log options](#log-options)."] * reads_logs
    parts += ["## Log options", "These apply to every log on the command line. [Logs](logs.md) explains them."]
    parts.append(options_table(reads_a_log.params, click.Context(reads_a_log)))
    return "\n" + "\n\n".join(filter(None, parts)) + "\n"


def test_the_page_is_in_step_with_the_help(committed):
    introduction = PAGE.read_text(encoding="utf-8").partition(START)[0]
    committed("docs/commands.md", introduction + START + reference())

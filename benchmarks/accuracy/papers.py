"""Run `gaugegen reproduce` on the measured cells, and write each paper's tables into docs/papers.md.

python -m benchmarks.accuracy.papers "$GAUGEGEN_DATA/cells"
"""

import re
import subprocess
import sys
from collections import defaultdict

import click

from benchmarks import pages


@click.command(help=__doc__)
@click.argument("cells", type=click.Path(exists=True, file_okay=False))
def main(cells: str) -> None:
    command = [sys.executable, "-m", "gaugegen", "reproduce", cells]
    printed = subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout
    click.echo(printed)
    tables = defaultdict(list)
    for paper, table in re.findall(r"(?m)^(\w+): .*\n\n((?:\|.*\n)+)", printed):
        tables[paper].append(table)
    for paper, each in tables.items():
        pages.put("docs/papers.md", paper, "\n".join(each).rstrip())


if __name__ == "__main__":
    main()

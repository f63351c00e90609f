"""Score `default` on each kind of hardware and mishap, and write the two tables of docs/hardware.md.

python -m benchmarks.accuracy.hardware "$GAUGEGEN_DATA"
"""

from pathlib import Path

import click

from benchmarks import pages
from gaugegen import Device, load_preset
from gaugegen.commands.score import field as field_scores


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(data: Path) -> None:
    request = field_scores.Request(("hardware", "mishaps"), {"default": load_preset("default")}, Device(), "f32")
    for (part, _), table in field_scores.tables(field_scores.score(data, request)).items():
        print(table, end="\n\n")
        pages.put("docs/hardware.md", part, table)


if __name__ == "__main__":
    main()

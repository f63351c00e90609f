"""Score `default` on each kind of hardware and mishap, and write the two tables of docs/hardware.md.

python benchmarks/hardware.py "$GAUGEGEN_DATA"
"""

from pathlib import Path

import click
import pages

from gaugegen import Device, field_scores, load_preset


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(data: Path) -> None:
    request = field_scores.Request(("hardware", "mishaps"), {"default": load_preset("default")}, Device(), "f32")
    for (part, _), table in field_scores.tables(field_scores.score(data, request)).items():
        print(table, end="\n\n")
        pages.put("docs/hardware.md", part, table)


if __name__ == "__main__":
    main()

"""Score `default` on each kind of hardware and mishap, and write the two tables of docs/hardware.md.

python benchmarks/hardware.py "$GAUGEGEN_DATA"
"""

import re
from pathlib import Path

import click

from gaugegen import Device, field_scores, load_preset

PAGE = Path(__file__).parents[1] / "docs" / "hardware.md"


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(data: Path) -> None:
    request = field_scores.Request(("hardware", "mishaps"), {"default": load_preset("default")}, Device(), "f32")
    page = PAGE.read_text(encoding="utf-8")
    for (part, _), table in field_scores.tables(field_scores.score(data, request)).items():
        print(table, end="\n\n")
        page = re.sub(rf"(?s)(?<=<!-- {part} -->\n).*?(?=<!-- end -->)", f"{table}\n", page)
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()

"""The constants by which firmware chooses a cell."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import combinations

from gaugegen.battery.cell import Cell
from gaugegen.errors import GaugegenError

_LONGEST = 40


def c_names(cells: Sequence[Cell]) -> list[str]:
    """What follows PREFIX_CELL_ for each. Cells that firmware or a saved state could not tell apart are refused."""
    names = [_c_name(cell.name) for cell in cells]
    for (first, first_name), (second, second_name) in combinations(zip(cells, names, strict=True), 2):
        both = f"the cells {first.name[:60]!r} and {second.name[:60]!r}"
        if first.digest[:8] == second.digest[:8]:
            raise GaugegenError(f"{both} have the same figures, so a saved state could not tell them apart; give one")
        if first_name == second_name:
            raise GaugegenError(f"{both} would both be CELL_{first_name} in the C; change name in one of their files")
    return names


def _c_name(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    if identifier := re.sub(r"[^A-Z0-9]+", "_", plain.upper()).strip("_")[:_LONGEST].rstrip("_"):
        return identifier
    raise GaugegenError(f"the cell {name[:60]!r} needs an ASCII letter or a digit in its name, for its constant in C")

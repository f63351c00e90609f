"""Find the layouts in which earlier releases saved a gauge's state."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

from gaugegen.releases.presets.released import ReleasedPreset
from gaugegen.releases.presets.setting import Tables
from gaugegen.releases.states import default_0_1_0, default_0_2_0, papers_0_1_0
from gaugegen.releases.states.gauge import BUILT_IN_LAWS, Law, figures_of
from gaugegen.releases.states.layout import Decoder, decoder


def decoders_for(
    cells: Sequence[Any],
    preset: ReleasedPreset,
    today: Tables,
    device: Mapping[str, Any],
    format: str,
    laws: Mapping[str, Law],
) -> list[Decoder]:
    """One for each layout, the newest first. ``today`` is the preset's settings now, and ``laws`` has a user's own."""
    if not preset.existed:
        return []
    tables, figures = preset.tables, [figures_of(cell) for cell in cells]
    law = {**laws, **BUILT_IN_LAWS}.get(tables.get("forgetting", {}).get("law"))
    # Release 0.1.0 knew no device, and gave each cell a gauge of its own.
    first = None if device else preset.as_version_1()
    if tables["circuit"]["kind"] == "tables":
        sources, first_sources = default_0_2_0.sources(device), default_0_1_0.sources(law is not None)
        together = [default_0_2_0.members(cell, tables, law, device) for cell in figures]
        alone = [default_0_1_0.members(cell, first, law) for cell in figures if first]
    else:
        sources = first_sources = papers_0_1_0.sources(tables, today)
        any_curve = any(cell.charge_gap_v is not None for cell in figures)
        together = [papers_0_1_0.members(cell, tables, law, any_curve) for cell in figures]
        alone = [papers_0_1_0.members(cell, first, law, cell.charge_gap_v is not None) for cell in figures if first]
    found = [decoder("0.2.0", together, sources, format, bool(device))]
    found += [decoder("0.1.0", [members], first_sources, format, False) for members in alone]
    return [each for k, each in enumerate(found) if each.members not in [other.members for other in found[:k]]]


def template() -> str:
    """Of the C that reads a state by these decoders."""
    return files("gaugegen.releases.states").joinpath("decode.c.j2").read_text(encoding="utf-8")

"""Read and write preset files, and find the built-in ones."""

import os
from pathlib import Path

import tomli_w

from gaugegen.errors import GaugegenError
from gaugegen.files.output import write_file
from gaugegen.files.toml_file import fold, load_toml, suggest
from gaugegen.inputs.preset import Preset, as_built_in, preset_from, tables_to_save

_BUILT_IN = Path(__file__).with_name("presets")


def built_in_presets() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_preset(preset: str | Path | Preset) -> Preset:
    """A built-in preset by its name, or a preset file. A name wins over a file of that name, unless it is a Path."""
    if isinstance(preset, Preset):
        return preset
    if not isinstance(preset, str | os.PathLike):
        raise GaugegenError(f"a preset is a name, a path or a Preset, not {preset!r:.60}")
    if isinstance(preset, str):
        if fold(preset) in built_in_presets():
            return as_built_in(_read(_BUILT_IN / f"{fold(preset)}.toml"), fold(preset))
        if not os.path.exists(preset) and not Path(preset).suffix:
            hint = suggest(preset, built_in_presets())
            raise GaugegenError(f"'{preset[:200]}' is neither a built-in preset nor a file: {hint}")
    return _read(Path(preset))


def save_preset(preset: Preset, path: str | Path) -> None:
    """Write every setting, so that the file means the same whatever later becomes of the defaults."""
    write_file(path, tomli_w.dumps(tables_to_save(preset)))


def _read(path: Path) -> Preset:
    tables = load_toml(path)
    spelling = {fold(key): key for key in tables}
    if "name" not in spelling:
        tables["name"] = path.stem[:200]
    if "based_on" not in spelling:
        return preset_from(tables, str(path))
    base = fold(str(tables.pop(spelling["based_on"])))
    if base not in built_in_presets():
        raise GaugegenError(f"{path}: 'based_on' must name a built-in preset: {suggest(base, built_in_presets())}")
    if "description" not in spelling:
        tables["description"] = f"Based on {base}"
    if "format_version" not in spelling:
        tables["format_version"] = 1
    return load_preset(base).overlaid(tables, str(path))

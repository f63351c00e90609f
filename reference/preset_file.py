"""Preset files, under the name by which programs have imported them. They live in `gaugegen.inputs.preset_file`."""

from gaugegen.inputs.preset_file import built_in_presets, load_preset, save_preset

__all__ = ["built_in_presets", "load_preset", "save_preset"]

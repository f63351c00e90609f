"""Hundreds of tests ask for the same few gauges, so the generator's slow steps are remembered."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

from gaugegen.codegen import generate
from gaugegen.export import project_files
from gaugegen.inputs.device_check import check_device
from gaugegen.inputs.laws import LAWS

_source, _compile_together = generate._source, generate._compile_together
_choose_calls = project_files.choose_calls
_OWN_LAWS, _SOURCES, _COMPILED, _CHOSEN = set(LAWS), {}, {}, {}


def _remembered_source(cell, preset, prefix, device):
    if preset.forgetting and preset.forgetting.law not in _OWN_LAWS:  # a test may declare it anew
        return _source(cell, preset, prefix, device)
    key = cell.digest, preset.model_dump_json(), preset.released, device
    if key not in _SOURCES:
        _SOURCES[key] = _source(cell, preset, prefix, device)
    else:
        check_device(device, cell, preset)
    return replace(_SOURCES[key], cell=cell, preset=preset, prefix=prefix)


def _remembered_passes(program, more, format):
    key = id(program), id(more), format.name
    if key not in _COMPILED:
        _COMPILED[key] = _compile_together(program, more, format), program, more  # kept, so that no id is reused
    return _COMPILED[key][0]


def _remembered_calls(code):
    if id(code.program) not in _CHOSEN:
        _CHOSEN[id(code.program)] = _choose_calls(code), code
    return _CHOSEN[id(code.program)][0]


@contextmanager
def remembering_programs():
    with (
        patch.multiple(generate, _source=_remembered_source, _compile_together=_remembered_passes),
        patch.object(project_files, "choose_calls", _remembered_calls),
    ):
        yield

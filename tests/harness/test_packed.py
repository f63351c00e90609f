"""The packed form of a gauge gives the bits of the written-out one."""

import re
from dataclasses import replace
from unittest.mock import patch

import pytest
from firmware import samples_of
from frozen_releases import restored, saved_states

from gaugegen.api import code_for
from gaugegen.codegen.packing.files import print_packed_files
from gaugegen.harness.running.library import Library
from gaugegen.harness.verify import verify
from gaugegen.simulation import simulated_drive


def packed(cells, preset, device=None):
    source = code_for(cells, preset, "f32", device=device).source
    return source.of_cell(len(source.cells) - 1).in_format("f32", print_packed_files)


def drive(code):
    return samples_of(simulated_drive(code.cell))[:200]


@pytest.mark.parametrize(
    ("cells", "preset", "device"),
    [
        ("demo", "counting", None),
        *(
            pytest.param(*case, marks=pytest.mark.exhaustive)
            for case in [
                (["demo", "lg_18650hg2"], "default", None),
                ("lg_18650hg2", "default", {"current_sensing": "none"}),
                ("demo", "sun2019", None),
            ]
        ),
    ],
)
def test_it_is_verified_in_every_function_and_branch(cells, preset, device):
    code = packed(cells, preset, device)
    assert verify(code, drive(code)).failures == ()


@pytest.mark.parametrize(
    "name",
    [
        "0.2.0/based_on_wang2021_f32",
        *(
            pytest.param(f"{name}_f32", marks=pytest.mark.exhaustive)
            for name in ("0.1.0/default", "0.2.0/several_cells")
        ),
    ],
)
def test_it_restores_a_released_state_to_the_same_bits(name):
    written_out = restored(saved_states()[name])
    library = Library(written_out.library.code.source.in_format("f32", print_packed_files))
    with patch("firmware.library", lambda *_: library):
        assert restored(saved_states()[name]).saved() == written_out.saved()


def test_a_wrong_byte_is_found():
    code = packed("demo", "counting")
    faulty, planted = re.subn(r"(?s)(code_\w+\[\] = \{[^}]*?)APPLY_MUL,", r"\1APPLY_DIV,", code.files["gauge.c"])
    assert planted
    assert not verify(replace(code, files=code.files | {"gauge.c": faulty}), drive(code), whole_api=False).bit_exact

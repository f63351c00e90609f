"""Each decoder finds, in the releases' own states, the values that the releases said they held."""

import math
import struct

import pytest
from frozen_releases import decoder_of, saved_states

from gaugegen import load_cell, load_preset
from gaugegen.codegen.parts.learnt import QUANTITIES
from gaugegen.inputs.laws import LAWS, Law, Memory
from gaugegen.releases.states import default_0_1_0, default_0_2_0, papers_0_1_0
from gaugegen.releases.states.decoders import decoders_for

STATES = saved_states()


def value_at(stored, word, is_integer):
    blob, at = stored["blob"], 4 * word.position
    if not is_integer and stored["format"].startswith("f"):
        return struct.unpack_from("<f" if stored["format"] == "f32" else "<d", blob, at)[0]
    (whole,) = struct.unpack_from("<i", blob, at)
    if word.fraction_bits is None:
        return math.ldexp(whole >> 8, (whole & 0xFF) - 150)
    return math.ldexp(whole, -word.fraction_bits)


@pytest.mark.parametrize("name", STATES)
def test_a_decoder_names_the_layout_and_reads_each_value(name):
    stored = STATES[name]
    decoder, held = decoder_of(stored), stored["members"] | stored["summary"]
    tables = load_preset(stored["preset"]).released.tables
    if tables["circuit"]["kind"] != "tables":
        sources = papers_0_1_0.sources(tables, tables)
    elif name.startswith("0.1.0"):
        sources = default_0_1_0.sources("gain_r0" in held)
    else:
        sources = default_0_2_0.sources({} if "rate" in held else {"current_sensing": "none"})
    assert decoder.words == len(stored["blob"]) // 4
    assert sources.keys() <= QUANTITIES.keys()
    for learnt, word in decoder.learnt.items():
        expected = held[sources.get(learnt, learnt)]
        assert value_at(stored, word, isinstance(expected, int)) == expected, learnt
        assert abs(expected) <= 1.0625 * QUANTITIES[learnt].most, learnt


def layouts(cells, preset, format, laws=LAWS):
    found = decoders_for([load_cell(*cell) for cell in cells], preset.released, preset.tables(), {}, format, laws)
    return {(each.release, each.members, each.words) for each in found}


def test_a_gauge_for_several_cells_reads_what_the_first_release_saved_for_each_alone():
    cells, preset = [("demo",), ("wang2021", 1000)], load_preset("default")
    alone = [{each for each in layouts([cell], preset, "q15") if each[0] == "0.1.0"} for cell in cells]
    assert alone[0] != alone[1]
    assert alone[0] | alone[1] <= layouts(cells, preset, "q15")


def test_a_law_of_the_users_own_has_the_members_that_it_declares(monkeypatch):
    """So one that is declared as `error_correlation` was has that law's layout."""
    uses, memory = ("last_error", "last_leverage"), {"mean_product": Memory(0.0, 0.0, 4.0)}
    monkeypatch.setitem(LAWS, "mine", Law({}, memory, uses, ""))
    mine, built_in = (
        load_preset("lao2018").with_settings({"forgetting.law": law}) for law in ("mine", "error_correlation")
    )
    assert layouts([("demo",)], mine, "q31") == layouts([("demo",)], built_in, "q31")


def test_a_preset_that_no_release_could_have_had_needs_no_decoder():
    preset = load_preset("default").overlaid({"release_0_2_0": {"circuit": {"refresh_s": 60.0}}}, "mine")
    assert not layouts([("demo",)], preset, "f32")

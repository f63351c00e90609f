"""The generated code beside a paper's method written by hand on CMSIS-DSP. The library is fetched with pip."""

import pytest

import gaugegen
from benchmarks.cost import cmsis_peer
from gaugegen.logs import read_log


@pytest.mark.exhaustive
def test_the_generated_code_takes_at_most_two_fifths_of_the_peers_instructions(data, tool):
    tool("arm-none-eabi-gcc")
    found = cmsis_peer.rivals(gaugegen.load_cell("lg_18650hg2"), read_log(data / "cells/lg_18650hg2/25C_us06.csv"))
    own = found.pop("generated")
    for peer in found.values():
        assert peer.rmse_pp < 2  # it is a working gauge, from a start that is 20 pp wrong
        assert own.cost.instructions_mean <= 0.4 * peer.cost.instructions_mean

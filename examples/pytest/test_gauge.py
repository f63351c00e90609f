"""Holds the C in gauge/ to the cell file. Copy this file beside them, set the options, and run pytest.

The C is built with CC and CFLAGS. Where GAUGE_PORT names a serial port, the board on it is tested too.
"""

import os
from pathlib import Path

import pytest

import gaugegen

HERE = Path(__file__).parent
CELL = HERE / "cell.toml"
OPTIONS = {"preset": "sun2019", "format": "q15"}  # those that you gave `gaugegen generate`
LOG = None  # the path of a log of yours; with none, a drive is simulated


def test_the_source_gives_the_verified_bits():
    result = gaugegen.verify(CELL, LOG, source=HERE / "gauge", **OPTIONS)
    assert result.passed, "\n".join(result.failures)


@pytest.mark.skipif("GAUGE_PORT" not in os.environ, reason="GAUGE_PORT names no board")
def test_the_board_gives_the_verified_bits():
    result = gaugegen.verify(CELL, LOG, port=os.environ["GAUGE_PORT"], baud=115200, **OPTIONS)
    assert result.passed, "\n".join(result.failures)

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from sample_log import AH, CURRENT, TEMPERATURE, TIME, VOLTAGE, assert_is_sample

from gaugegen.logs import Log, format_csv, read_log, write_log


@given(st.lists(st.floats(-1e9, 1e9) | st.floats(), min_size=1), st.integers(0, 9))
def test_numbers_read_back_to_their_decimals(numbers, decimals):
    lines = b"".join(format_csv({"x": numbers}, {"x": decimals})).split()
    np.testing.assert_allclose([float(line) for line in lines[1:]], numbers, atol=0.5 * 10**-decimals, rtol=1e-15)


def test_layout():
    text = b"".join(format_csv({"a, b": [0.0, -1.5, -1e-9, 100.0], "count": [1, -20, 300, 0]}))
    assert text == b'"a, b",count\n0,1\n-1.5,-20\n0,300\n100,0\n'


def test_a_log_survives_the_round_trip(tmp_path):
    write_log(tmp_path / "log.csv", Log(TIME, CURRENT, VOLTAGE, TEMPERATURE, AH))
    log = read_log(tmp_path / "log.csv")
    assert_is_sample(log)
    np.testing.assert_allclose(log.ah, AH, atol=1e-9)

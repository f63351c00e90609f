"""Workbooks, MATLAB files and Parquet files."""

import struct
import time
from datetime import timedelta

import numpy as np
import pytest
from arro3.core import Array, DataType
from sample_files import DIGATRON, OWN, matlab, matlab_7_3, parquet, rows_of, workbook
from sample_log import AH, DATES, TIME, VOLTAGE, assert_is_sample, dates, save

from gaugegen.errors import GaugegenError
from gaugegen.logs import LogOptions, read_log
from gaugegen.logs.formats.isolation import Crashed, call_isolated

ROWS = rows_of(OWN)
MEASURED = {name: values for name, values in OWN.items() if name != "time_s"}
MICROSECONDS = Array.from_numpy((TIME * 1e6 + 1.7e15).astype(np.int64))
FILES = {
    "later sheet": workbook(info=[["Report"], ["channel", 3, 4]], record=ROWS),
    "continued": workbook(first=ROWS[:61], second=ROWS[:1] + ROWS[61:]),
    "continued with no header": workbook(first=ROWS[:61], second=ROWS[61:]),
    "beside statistics": workbook(statistics=rows_of({**OWN, "cycle": TIME})[:4], record=ROWS),
    "probes on another sheet": workbook(
        record=[row[:3] for row in ROWS], auxTemp=rows_of({"DataPoint": range(120), "T1(℃)": OWN["temperature_c"]})
    ),
    "title and margin": workbook(data=[[], [None, "Cell 3"], *([None, *row] for row in ROWS)]),
    "numbers as text": workbook(data=[[str(cell).replace(".", ",") for cell in row] for row in ROWS]),
    "dates": workbook(data=rows_of({"Date": DATES, **MEASURED})),
    "durations": workbook(data=rows_of({"Total Time": [timedelta(seconds=t + 86_000) for t in TIME], **MEASURED})),
    "struct": matlab({"meas": {"TimeStamp": np.array(dates("%m/%d/%Y %I:%M:%S %p"), object), **DIGATRON}}),
    "loose vectors": matlab({**OWN, "capacity": 2.9}, packed=False),
    "version 7.3": matlab_7_3(DIGATRON),
    "parquet": parquet(OWN),
    "parquet timestamps": parquet({"timestamp": MICROSECONDS.cast(DataType.timestamp("us")), **MEASURED}),
}


@pytest.mark.parametrize("kind", FILES)
def test_same_result_as_text(tmp_path, kind):
    log = read_log(save(tmp_path, FILES[kind], "log.dat"))
    assert_is_sample(log)
    assert not log.dropped


def test_the_testers_count_of_charge_is_kept(tmp_path):
    np.testing.assert_allclose(read_log(save(tmp_path, FILES["struct"])).ah, AH, atol=1e-12)


@pytest.mark.parametrize(
    "content", [workbook(one=ROWS, two=ROWS), matlab({"one": OWN, "two": OWN})], ids=["xlsx", "mat"]
)
def test_two_logs_in_one_file_need_a_choice(tmp_path, content):
    with pytest.raises(GaugegenError, match="--sheet"):
        read_log(save(tmp_path, content))
    assert_is_sample(read_log(save(tmp_path, content), LogOptions(sheet="two")))


def test_matrix_by_column_numbers(tmp_path):
    path = save(tmp_path, matlab({"data": np.column_stack(list(OWN.values()))}))
    assert_is_sample(read_log(path, LogOptions("1", "2", "3", "4")))


def test_faulty_rows_are_numbered_as_in_the_file(tmp_path):
    sheet = workbook(data=[[], [], *ROWS[:9], [85, 1, "#N/A", 20], *ROWS[9:]])
    assert read_log(save(tmp_path, sheet)).remarks()[0].endswith("row 12")
    nulls = parquet({**OWN, "voltage_v": Array([*VOLTAGE[:5], None, *VOLTAGE[6:]], DataType.float64())})
    assert read_log(save(tmp_path, nulls)).remarks()[0].endswith("row 6")


def test_one_far_off_cell_is_refused(tmp_path):
    with pytest.raises(GaugegenError, match="cells"):
        read_log(save(tmp_path, workbook(data=[*ROWS, *[[]] * 5000, {"XFD": 1}])))


def test_a_cut_parquet_file_is_refused_with_no_backtrace(tmp_path, capfd):
    with pytest.raises(GaugegenError, match="damaged"):
        read_log(save(tmp_path, FILES["parquet"][:-9]))
    assert not capfd.readouterr().err


def test_a_parser_that_hangs_is_stopped():
    with pytest.raises(Crashed):
        call_isolated(time.sleep, 600, timeout_s=0.5)


def test_a_matlab_file_that_crashes_scipy_is_refused(tmp_path):
    doubles = struct.pack("<II", 9, TIME.nbytes)
    content = matlab(OWN, packed=False).replace(doubles, struct.pack("<II", 14, TIME.nbytes))
    with pytest.raises(GaugegenError, match="damaged"):
        read_log(save(tmp_path, content))

"""The same log, saved in the ways that people and spreadsheets save it."""

import gzip
import re

import numpy as np
import pytest
from sample_log import CURRENT, OWN_HEADER, TEMPERATURE, TIME, VOLTAGE, assert_is_sample, own_text, save, table

from gaugegen.errors import GaugegenError
from gaugegen.logs import LogOptions, read_log, write_csv
from gaugegen.logs.text.numbers import parse_number

TEXT = own_text()
COLUMNS = (TIME, CURRENT, VOLTAGE, TEMPERATURE)
SAVED = {
    **{encoding: TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "latin-1 title": ("Zelle Nr. 3 bei 21 °C, geprüft\n\n" + TEXT).encode("latin-1"),
    "windows line ends": TEXT.replace("\n", "\r\n"),
    "old mac line ends": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "blank rows": TEXT.replace("\n", "\n\n , ,,\n"),
    "tabs": TEXT.replace(",", "\t"),
    "bars": TEXT.replace(",", " | "),
    "aligned with spaces": TEXT.replace(",", "    "),
    "space after comma": TEXT.replace(",", ", "),
    "separator at the end": TEXT.replace("\n", ",\n"),
    "decimal commas": "sep=;\n" + TEXT.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"[^,\n]+", lambda cell: '"' + cell[0].replace(".", ",") + '"', TEXT),
    "capitals": TEXT.upper(),
    "commented header": "# made by a script\n# " + TEXT,
    "typographic minus": TEXT.replace("-", "−"),
    "long preamble": "".join(f"setting {n},{n},{n / 7}\n" for n in range(5000)) + TEXT,
    "schedule above": "step,time,current,voltage\n1,60,2.5,3.0\n2,600,0,4.2\n\n" + TEXT,
    "index column": table("," + OWN_HEADER, range(120), *COLUMNS),
    "other order": table("temperature_c,note,voltage_v,current_a,time_s", TEMPERATURE, '"a, b"', *COLUMNS[2::-1]),
    "units row": table("Time,Current,Voltage,Temp\ns,mA,mV,°C", TIME, CURRENT * 1e3, VOLTAGE * 1e3, TEMPERATURE),
    "units in cells": table(
        "t,I,U,T", TIME, [f"{1e3 * i} mA" for i in CURRENT], [f"{v}V" for v in VOLTAGE], TEMPERATURE
    ),
    "thousands": table("t (ms)\tI (A)\tU (V)\tT", [f"{t * 1e3:,.0f}" for t in TIME], *COLUMNS[1:], separator="\t"),
    "decimal commas and thousands": table(
        "t (ms);I (A);U (V);T", [f"{t * 1e3:_.0f}" for t in TIME], *COLUMNS[1:], separator=";"
    ).translate(str.maketrans("._", ",.")),
    "decimal commas and units": table(
        "t;I;U;T", TIME, [f"{i:.3f} A" for i in CURRENT], VOLTAGE, TEMPERATURE, separator=";"
    ).replace(".", ","),
    "gzip": gzip.compress(TEXT.encode()),
}


@pytest.mark.parametrize("way", SAVED)
def test_same_result_as_a_clean_file(tmp_path, way):
    log = read_log(save(tmp_path, SAVED[way]))
    assert_is_sample(log)
    assert not log.dropped


@pytest.mark.parametrize(
    ("cell", "marks", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1 234,5", ",", 1234.5),
        ("1.234", ",", 1234),
        ("1,234", ".,", 1.234),
        ("3,5E+002", ",", 350),
        ("(2.5)", ".", -2.5),
        ("2.5-", ".", -2.5),
        ("３.５", ".", 3.5),
        ("3.5.1", ".", np.nan),
        ("about 3", ".", np.nan),
        ("3 mA", ".", np.nan),
        ("#DIV/0!", ".", np.nan),
    ],
)
def test_numbers(cell, marks, value):
    np.testing.assert_equal(parse_number(cell, marks), value)


def test_columns_by_number_when_there_is_no_header(tmp_path):
    path = save(tmp_path, TEXT.partition("\n")[2])
    with pytest.raises(GaugegenError, match=r"no header.*--time-column"):
        read_log(path)
    options = LogOptions(time_column="1", current_column="2", voltage_column="3", temperature_column="4")
    assert_is_sample(read_log(path, options))


def test_columns_by_name(tmp_path):
    path = save(tmp_path, table("my rig\nwhen,ch1,ch2,ch3", *COLUMNS))
    with pytest.raises(GaugegenError, match="'when', 'ch1'"):
        read_log(path)
    options = LogOptions(time_column="When", current_column="ch1", voltage_column="ch2", temperature_column="ch3")
    assert_is_sample(read_log(path, options))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (OWN_HEADER, "no rows"),
        ("Dear colleague,\nhere is the log.\n", "no table"),
        (TEXT.replace(".", ","), "decimal commas"),
        (table("time_s,current_a", TIME, CURRENT), "no column of voltage"),
        (table("time,current,cell1_v,cell2_v", *COLUMNS[:3], VOLTAGE), "--voltage-column"),
        (gzip.compress(TEXT.encode())[:-20], "damaged"),
        (bytes(range(256)) * 40, "neither text"),
        (b"BIO-LOGIC MODULAR FILE\x1a\0\0", "export it"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_what_is_no_log_is_refused(tmp_path, content, message):
    with pytest.raises(GaugegenError, match=f"log.csv: .*{message}"):
        read_log(save(tmp_path, content))


def test_comments_between_rows_are_no_faulty_stretch(tmp_path):
    log = read_log(save(tmp_path, TEXT.replace("\n100.0", "\n# lid opened" * 8 + "\n100.0")))
    assert_is_sample(log)
    assert log.dropped["a comment"].tolist() == list(range(12, 20))


def test_a_profile_needs_no_voltage(tmp_path):
    log = read_log(save(tmp_path, table("time_s,current_a", TIME, CURRENT)), need_voltage=False)
    assert np.array_equal(log.current_a, CURRENT)


def test_row_numbers_hold_across_blocks(tmp_path):
    time = np.arange(200_000.0)
    time[150_000] = 0
    voltage = np.where(time == 199_000, np.nan, 3.712345)
    write_csv(tmp_path / "log.csv", {"time_s": time, "current_a": time * 0 + 1.234567, "voltage_v": voltage})
    log = read_log(tmp_path / "log.csv")
    assert [rows.tolist() for rows in log.dropped.values()] == [[199_002], [150_002]]
    assert len(log) == 199_998

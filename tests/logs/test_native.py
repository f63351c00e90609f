"""Testers' own files, and binary files that are not read."""

import gzip
import io
import pickle
import struct
import tarfile
import zipfile

import numpy as np
import pytest
from sample_log import CURRENT, DATES, STEP, STEP_TIME, TEMPERATURE, TIME, VOLTAGE, assert_is_sample, own_text, save

from gaugegen.errors import GaugegenError
from gaugegen.logs import read_log
from gaugegen.logs.formats.arbin import vectors_of


def nda():
    """The sample log in version 29 of Neware's format: records of 86 bytes, and then those of its probe."""
    content = b"NEWARE20240304\x1d".ljust(1024, b"\0")
    for n, date in enumerate(DATES):
        state = {0: 4, 1: 2, -1: 1}[np.sign(CURRENT[n])]
        measured = round(STEP_TIME[n] * 1000), round(VOLTAGE[n] * 1e4), round(-CURRENT[n] * 1e5)
        content += struct.pack("<HIIHBxQii40x", 0x55, n + 1, 0, STEP[n], state, *measured)
        content += struct.pack("<H5Bxi4x", *date.timetuple()[:6], -6000)
    probe = [struct.pack("<BBI28xh50x", 0x65, 1, n, round(celsius * 10)) for n, celsius in enumerate(TEMPERATURE, 1)]
    return content + b"".join(probe)


def zipped(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, own_text())
    return file.getvalue()


def tarred():
    member = tarfile.TarInfo("log.csv")
    member.size = len(own_text())
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        archive.addfile(member, io.BytesIO(own_text().encode()))
    return file.getvalue()


def test_neware_file_under_any_name_with_its_probe(tmp_path, package):
    package("NewareNDA")
    assert_is_sample(read_log(save(tmp_path, nda(), "cell.dat")), np.round(TEMPERATURE * 10) / 10)


def test_arbin_records_are_sorted_parted_by_test_and_joined_to_their_probe():
    points, tests = [2, 1, 1, 3], [1, 1, 2, 1]
    names = ("Test_Time", "Step_Index", "Current", "Voltage", "Charge_Capacity", "Discharge_Capacity")
    records = {"Test_ID": tests, "Data_Point": points, **dict.fromkeys(names, (20, 10, 99, 30))}
    auxiliary = {"Test_ID": [1, 1, 1, 2], "Data_Point": [3, 1, 1, 1], "Data_Type": [1, 1, 0, 1], "X": [23, 21, 3.7, 50]}
    auxiliary["Auxiliary_Index"] = [0] * 4
    inputs = {"Data_Type": [0, 1], "Auxiliary_Index": [0, 0], "Nickname": ["", "Surface"], "Unit": ["V", "C"]}
    vectors = vectors_of(records, auxiliary, inputs, "1")
    assert vectors["Test_Time"].tolist() == [10, 20, 30]
    np.testing.assert_equal(vectors["Surface Temperature 1 (C)"], [21, np.nan, 23])
    with pytest.raises(GaugegenError, match="--sheet from 1, 2"):
        vectors_of(records, auxiliary, inputs, None)


@pytest.mark.parametrize(("name", "share"), [("arbin.res", 0.8), ("arbin.res", 0.01), ("neware.ndax", 0.5)])
def test_a_cut_file_is_refused(tmp_path, data, package, name, share):
    package("access_parser")
    content = (data / "more-logs" / name).read_bytes()
    with pytest.raises(GaugegenError, match="damaged"):
        read_log(save(tmp_path, content[: int(len(content) * share)]))


@pytest.mark.parametrize(
    ("content", "module", "name"),
    [
        (nda(), "NewareNDA", "NewareNDA"),
        (zipped("data.ndc"), "NewareNDA", "NewareNDA"),
        (b"\0\1\0\0Standard Jet DB\0", "access_parser", "access-parser"),
    ],
    ids=["nda", "ndax", "res"],
)
def test_without_the_extra_the_message_says_what_to_install(tmp_path, monkeypatch, content, module, name):
    save(tmp_path, "raise ModuleNotFoundError", f"{module}.py")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(GaugegenError, match=rf"gaugegen\[native\].*pip install {name}"):
        read_log(save(tmp_path, content))


NOISE = np.random.default_rng(0).bytes(30_000)
BINARY = {
    "noise": NOISE,
    "a little noise": NOISE[:200],
    "zeros": bytes(5000),
    "floats": np.column_stack([TIME, CURRENT, VOLTAGE]).tobytes(),
    "counts": np.arange(3000, dtype="<i4").tobytes(),
    "short counts": (np.arange(3000, dtype="<i2") % 200).tobytes(),
    "gzipped": gzip.compress(NOISE),
    "pickle": pickle.dumps({"time_s": TIME.tolist()}),
    "after a long header": b"setting 1 2 3\n" * 1000 + NOISE,
    "a table inside": NOISE[:3000] + b"\n" + own_text().encode(),
    "pdf": b"%PDF-1.4\n" + own_text().encode(),
    "zip": zipped("log.csv"),
    "tar": tarred(),
}


@pytest.mark.parametrize("kind", BINARY)
def test_any_other_binary_file_is_called_that(tmp_path, kind):
    with pytest.raises(GaugegenError, match="it is a binary file"):
        read_log(save(tmp_path, BINARY[kind]))


@pytest.mark.parametrize("text", ["NEWARE export\n" + own_text(), own_text() + "\0" * 9000], ids=["title", "padding"])
def test_text_is_not_taken_for_binary(tmp_path, text):
    assert_is_sample(read_log(save(tmp_path, text)))

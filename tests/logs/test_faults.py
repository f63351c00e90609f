import zipfile

import numpy as np
import pytest
from sample_log import OWN_HEADER, TIME, own_text, save

from gaugegen.errors import GaugegenError
from gaugegen.logs import limits, read_log
from gaugegen.logs.quantities import values


def read_with(folder, replacements):
    """Rows are numbered as in an editor: the header is row 1, and row n has the time 10 (n - 2)."""
    lines = own_text().splitlines()
    for row, line in replacements.items():
        lines[row - 1] = line
    return read_log(save(folder, "\n".join(lines)))


@pytest.mark.parametrize(
    ("row", "line"),
    [
        (50, "480,,3.9,22"),
        (50, "480,0,NaN,22"),
        (50, "480,inf,3.9,22"),
        (50, "480,0,9.9e37,22"),
        (50, "#REF!,0,3.9,22"),
        (50, '480,"0,3.9,22'),
        (50, "480,3.9,22"),
        (50, "480,0,3.490,0,3.9,22"),
        (50, OWN_HEADER),
        (50, "0,0,3.9,22"),
        (50, "99999,0,3.9,22"),
        (2, "99999,0,3.9,22"),
        (120, "99999,0,3.9,22"),
        (121, "0,0,3.9,22"),
        (121, "1e12,0,3.9,22"),
        (121, "1190,0,3."),
        (121, "End of test"),
    ],
)
def test_an_isolated_faulty_row_is_dropped_and_reported(tmp_path, row, line):
    log = read_with(tmp_path, {row: line})
    assert np.array_equal(log.time_s, np.delete(TIME, row - 2))
    assert log.remarks()[-1].endswith(f"row {row}")


@pytest.mark.parametrize(
    ("replacements", "message"),
    [
        ({row: f"{row * 10 - 20},1,n/a,22" for row in range(50, 60)}, "rows 50 to 59 .* 'voltage_v' .*'n/a'"),
        (dict.fromkeys(range(50, 60), "?"), "rows 50 to 59"),
        ({row: f"{row * 10 - 20},,3.9,22" for row in range(112, 122)}, "rows 112 to 121"),
        ({row: f"{row * 10 - 20},,3.9,22" for row in range(3, 121, 2)}, "59 of 120 rows"),
        ({row: f"{row - 60},1,3.9,22" for row in range(60, 122)}, "backwards at row 60"),
        ({row: f"{row + 1e7},1,3.9,22" for row in range(60, 122)}, "49 days at row 60"),
        (dict.fromkeys(range(2, 122), "5,1,3.9,22"), "stands still"),
        ({50: "480,2200,3.9,22"}, "row 50 .*2,147 A"),
    ],
)
def test_a_faulty_stretch_is_an_error(tmp_path, replacements, message):
    with pytest.raises(GaugegenError, match=message):
        read_with(tmp_path, replacements)


def test_repeated_times_and_wild_voltages_are_left_for_the_gauge(tmp_path):
    log = read_with(tmp_path, {50: "470,0,65.5,22"})
    assert (len(log), log.voltage_v.max(), log.remarks()) == (120, 65.5, [])


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(GaugegenError, match="no such file"):
        read_log(tmp_path / "absent.csv")
    with pytest.raises(GaugegenError, match="folder"):
        read_log(tmp_path)


def test_oversized_file(tmp_path):
    with open(tmp_path / "log.csv", "wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(GaugegenError, match="limit of 4,000,000,000 bytes"):
        read_log(tmp_path / "log.csv")
    (tmp_path / "log.csv").unlink()


def test_oversized_tables(tmp_path, monkeypatch):
    with pytest.raises(GaugegenError, match="characters in a line"):
        read_log(save(tmp_path, "1," * 1_000_000))
    with pytest.raises(GaugegenError, match="2,000 columns"):
        read_log(save(tmp_path, own_text().replace("\n", ",1" * 2000 + "\n")))
    monkeypatch.setattr(values, "MAX_ROWS", 100)
    with pytest.raises(GaugegenError, match="100 rows"):
        read_log(save(tmp_path, own_text()))


def test_workbook_that_unpacks_too_far(tmp_path):
    with zipfile.ZipFile(tmp_path / "log.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 30_000_000)
    with pytest.raises(GaugegenError, match="bytes unpacked"):
        read_log(tmp_path / "log.xlsx")

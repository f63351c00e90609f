import re
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel, Field

from gaugegen.errors import GaugegenError
from gaugegen.files.text import decode_text
from gaugegen.files.toml_file import MAX_TOML_BYTES, read_toml


class Filter(BaseModel):
    kind: Literal["ekf", "ukf"]
    noise: tuple[float, ...]
    adaptive: bool = False


class Settings(BaseModel):
    version: Literal[1] = 1
    name: str
    capacity_ah: float = Field(gt=0)
    filter: Filter | None = None


CLEAN = """name = "Prüfzelle 2,5; TRUE"
capacity_ah = 2.9

[filter]
kind = "ukf"
noise = [0.5, -1.25, 3.0]  # it's volts
adaptive = true
"""
EXPECTED = Settings(
    name="Prüfzelle 2,5; TRUE", capacity_ah=2.9, filter=Filter(kind="ukf", noise=(0.5, -1.25, 3), adaptive=True)
)
SAVED = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "title": "Bob's cell, May 2024\n=====\n\n" + CLEAN,
    "code fence": f"```toml\n{CLEAN}```\n",
    "smart quotes": re.sub(r'"(.*)"', r"“\1”", CLEAN).replace("-", "−").replace(" = ", "\u00a0= "),
    "decimal commas": CLEAN.replace(".", ","),
    "semicolons": CLEAN.replace(", ", ";").replace(".", ","),
    "one decimal comma": CLEAN.replace("2.9", "2,9"),
    "capitals": CLEAN.replace("capacity_ah", "Capacity-Ah").replace("filter", "FILTER").replace("ukf", "UKF"),
    "typed loosely": CLEAN.replace('"ukf"', "ukf").replace("true", "True").replace("0.5", ".5"),
}


def read(folder, content):
    path = folder / "cell.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_toml(path, Settings)


@pytest.mark.parametrize("way", SAVED)
def test_same_result_as_a_clean_file(tmp_path, way):
    assert read(tmp_path, SAVED[way]) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("noise", "nosie", "unknown key 'filter.nosie': did you mean 'noise'"),
        ("capacity_ah = 2.9", "", "'capacity_ah' is missing"),
        ("2.9", "-1", "'capacity_ah' should be greater than 0, not -1"),
        ("2.9", "2,900", "line 2"),
        ("2.9", "2.9\nCAPACITY_AH = 3", "given twice"),
        ("2.9", "2.9\nversion = 2\nnew_key = 1", "'version' should be 1, not 2$"),
        ("-1.25", '"x"', r"filter.noise\[1\]"),
        pytest.param("2.9", "[" * 5000, "nested", id="deep"),
        pytest.param("2.9", "2.9" + " " * MAX_TOML_BYTES, "limit", id="large"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(GaugegenError, match=f"cell.toml.*{message}"):
        read(tmp_path, CLEAN.replace(old, new))


@given(st.integers(0, len(CLEAN)), st.integers(0, 10), st.binary(max_size=6))
def test_any_damage_gives_settings_or_a_clear_error(tmp_path_factory, at, length, junk):
    content = CLEAN.encode()
    try:
        outcome = read(tmp_path_factory.mktemp("toml"), content[:at] + junk + content[at + length :])
    except GaugegenError as error:
        outcome = str(error)
    assert isinstance(outcome, Settings) or "cell.toml" in outcome


def test_chinese_code_page():
    assert decode_text("电压(V),温度(℃)\r\n".encode("gbk")) == "电压(V),温度(℃)\n"

"""Time, units, sign and temperature in a logger's own table."""

import numpy as np
import pytest
from sample_log import (
    AH,
    CURRENT,
    OWN_HEADER,
    STEP,
    STEP_TIME,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    assert_is_sample,
    clock,
    dates,
    save,
    table,
)  # fmt: skip

from gaugegen.errors import GaugegenError
from gaugegen.logs import LogOptions, read_log

REST = "Current (A),Voltage (V),Temperature (C)"
TIMES = {
    "millis": ("millis", TIME * 1000),
    "minutes": ("Time [min]", TIME / 60),
    "past 24 hours": ("elapsed", clock(TIME + 86_000)),
    "through midnight": ("time", dates("%H:%M:%S")),
    "twelve-hour clock": ("time", dates("%I:%M:%S %p")),
    "hour lost by a spreadsheet": ("time", [text[3:] for text in clock(TIME + 3000)]),
    "iso": ("timestamp", dates("%Y-%m-%dT%H:%M:%S.%fZ")),
    "month first": ("date time", dates("%m/%d/%Y %H:%M:%S")),
    "day first": ("date time", dates("%d/%m/%Y %H:%M:%S")),
    "month by name": ("date time", dates("%d-%b-%y %I:%M:%S %p")),
    "date beside time": ("date,time", dates("%d.%m.%Y,%H:%M:%S")),
    "unix": ("timestamp", TIME + 1.7e9),
    "unix milliseconds": ("time", TIME * 1000 + 1.7e12),
    "spreadsheet serial": ("date", 45_355 + TIME / 86400),
    "unit from the dates": ("time,date", [f"{t / 60},{d}" for t, d in zip(TIME, dates("%Y-%m-%d %X"), strict=True)]),
    "restarts with the step": ("step,time", [f"{n},{t}" for n, t in zip(STEP, STEP_TIME, strict=True)]),
    "restarts beside dates": ("time,date", [f"{t},{d}" for t, d in zip(STEP_TIME, dates("%Y-%m-%d %X"), strict=True)]),
}


def read(folder, text, **options):
    return read_log(save(folder, text), LogOptions(**options))


@pytest.mark.parametrize("kind", TIMES)
def test_time(tmp_path, kind):
    heading, time = TIMES[kind]
    assert_is_sample(read(tmp_path, table(f"{heading},{REST}", time, CURRENT, VOLTAGE, TEMPERATURE)))


@pytest.mark.parametrize(
    ("header", "current_scale", "voltage_scale", "temperature"),
    [
        ("t,I,V,T", 1, 1, TEMPERATURE),
        ("secs,ibat_ma,vbat_mv,temp_f", -1e3, 1e3, TEMPERATURE * 1.8 + 32),
        ("timeS,currentUa,voltageUv,temperatureMc", 1e6, 1e6, TEMPERATURE * 1e3),
        ("Time,Current,Voltage,Temperature", -1e3, 1e3, TEMPERATURE + 273.15),
        ("Zeit in s,Strom in A,Spannung in V,Temperatur in °C", -1, 1, TEMPERATURE),
        ("Time（s）,Current（µA）,Voltage（V）,Temp（℃）", 1e6, 1, TEMPERATURE),
        ("since boot {s},shunt {mA},adc0 {V},probe {°C}", 1e3, 1, TEMPERATURE),
    ],
)
def test_units_and_sign(tmp_path, header, current_scale, voltage_scale, temperature):
    assert_is_sample(read(tmp_path, table(header, TIME, CURRENT * current_scale, VOLTAGE * voltage_scale, temperature)))


AMBIGUOUS = {
    "--time-unit": ({"time_unit": "ms"}, f"time,{REST}", TIME * 1000, CURRENT, VOLTAGE, TEMPERATURE),
    "steps by 0.166667": ({"time_unit": "min"}, f"time,{REST}", TIME / 60, CURRENT, VOLTAGE, TEMPERATURE),
    "--current-unit": ({"current_unit": "ua"}, "t,I,V,T", TIME, CURRENT * 1e6, VOLTAGE, TEMPERATURE),
    "--voltage-unit mV": ({"voltage_unit": "mV"}, OWN_HEADER, TIME, CURRENT, VOLTAGE * 1000, TEMPERATURE),
    "--series": ({"series": 4, "parallel": 2}, f"t,{REST}", TIME, CURRENT * 2, VOLTAGE * 4, TEMPERATURE),
    "--temperature-unit": ({"temperature_unit": "F"}, "t,I,V,T", TIME, CURRENT, VOLTAGE, TEMPERATURE * 1.8 + 32),
    "not a known unit": ({"current_unit": "A"}, "t,I (raw),V,T", TIME, CURRENT, VOLTAGE, TEMPERATURE),
}


@pytest.mark.parametrize("message", AMBIGUOUS)
def test_what_is_ambiguous_is_refused_until_an_option_settles_it(tmp_path, message):
    options, header, *columns = AMBIGUOUS[message]
    with pytest.raises(GaugegenError, match=message):
        read(tmp_path, table(header, *columns))
    assert_is_sample(read(tmp_path, table(header, *columns), **options))


def test_every_assumption_is_told(tmp_path):
    remarks = " ".join(read(tmp_path, table("time,current,voltage", TIME, -CURRENT * 1e3, VOLTAGE * 1e3)).remarks())
    for assumption in ("in s", "in mA", "in mV", "taken to be negative", "25 °C is assumed"):
        assert assumption in remarks


@pytest.mark.parametrize("sign", [1, -1])
def test_sign_from_a_trend_alone(tmp_path, sign):
    assert set(read(tmp_path, table("t,I,V", TIME, str(sign), 4 - TIME / 5000)).current_a) == {1}


@pytest.mark.parametrize("lag", [-1, 1])
def test_sign_when_the_voltage_is_a_sample_out_of_step(tmp_path, lag):
    log = read(tmp_path, table("t,I,V", TIME, -CURRENT, np.roll(VOLTAGE, lag)))
    assert np.array_equal(log.current_a, CURRENT)


@pytest.mark.parametrize("seed", range(10))
def test_noise_tells_no_sign(tmp_path, seed):
    noise = np.random.default_rng(seed).normal(size=(2, 120))
    text = table("t,I,V", TIME, 0.01 * noise[0], 3.3 + 0.002 * noise[1])
    with pytest.raises(GaugegenError, match=r"cannot tell.*--sign"):
        read(tmp_path, text)
    assert not read(tmp_path, text.replace("t,I,V", "time_s,current_a,voltage_v")).sign_doubt


def test_own_format_is_never_flipped_but_is_called_out(tmp_path):
    text = table(OWN_HEADER + ",ah", TIME, -CURRENT, VOLTAGE, TEMPERATURE, -AH)
    log = read(tmp_path, text)
    assert np.array_equal(log.current_a, -CURRENT)
    assert "reversed" in log.remarks()[-1]
    with pytest.raises(GaugegenError, match="--sign discharge-negative"):
        log.require_plausible_sign()
    mended = read(tmp_path, text, sign="discharge-negative")
    assert_is_sample(mended)
    np.testing.assert_allclose(mended.ah, AH)
    assert not read(tmp_path, text, sign="discharge-positive").sign_doubt


def test_temperature_gaps_are_filled_and_told(tmp_path):
    patchy = [value if n % 7 == 0 else "" for n, value in enumerate(TEMPERATURE)]
    log = read(tmp_path, table(OWN_HEADER, TIME, CURRENT, VOLTAGE, patchy))
    assert_is_sample(log)
    assert "interpolated" in log.remarks()[0]


def test_a_fixed_temperature_overrules_the_probe(tmp_path):
    assert_is_sample(read(tmp_path, table(OWN_HEADER, TIME, CURRENT, VOLTAGE, "900"), temperature_c=-5), -5)


@pytest.mark.parametrize(
    "options", [{"series": 0}, {"sign": "up"}, {"temperature_c": np.nan}, {"time_unit": "weeks"}, {"period_s": 0}]
)
def test_bad_options(tmp_path, options):
    with pytest.raises(GaugegenError, match="--" + next(iter(options)).replace("_", "-")):
        read(tmp_path, table(OWN_HEADER, TIME, CURRENT, VOLTAGE, TEMPERATURE), **options)

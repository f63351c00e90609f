"""Logs as devices, chargers and home automation write them."""

import numpy as np
import pytest
from click.testing import CliRunner

import gaugegen
from gaugegen import GaugegenError, LogOptions, read_log
from gaugegen.cli import main
from gaugegen.simulation import simulate

CELL = gaugegen.load_cell("demo")
DRIVE = simulate(CELL, "dst", soc0=0.8, duration_s=1500)
TIME, CURRENT, VOLTAGE, TEMPERATURE = DRIVE.measured
DATES = np.datetime64("2025-03-01T23:50:00") + TIME.astype("timedelta64[s]")


@pytest.fixture
def saved(tmp_path):
    def save(header, *columns):
        lines = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / "log.csv").write_text("\n".join([header, *lines]) + "\n")
        return tmp_path / "log.csv"

    return save


def assert_is_the_drive(log):
    assert log.time_s - log.time_s[0] == pytest.approx(TIME - TIME[0], abs=0.01)
    assert log.current_a == pytest.approx(CURRENT, abs=1e-5)
    assert log.voltage_v == pytest.approx(VOLTAGE, abs=1e-5)


def test_a_time_in_utc(saved):
    assert_is_the_drive(read_log(saved("time_utc,current,voltage", DATES, CURRENT, VOLTAGE)))


def test_power_stands_in_for_the_current(saved):
    path = saved("Time (s),Volts (mV),Power (mW)", TIME, 4000 * VOLTAGE, 4000 * VOLTAGE * CURRENT)
    assert_is_the_drive(read_log(path, LogOptions(series=4)))


def test_home_assistants_history_holds_each_value_until_it_changes(saved):
    rows = [("sensor.shed_door", "off", DATES[0]), ("sensor.shed_bms_voltage", "unavailable", DATES[0] - 60)]
    for name, values, late_ms in (("current", CURRENT, 0), ("voltage", VOLTAGE, 3)):
        changed, dates = np.diff(values, prepend=np.inf) != 0, DATES + np.timedelta64(late_ms, "ms")
        rows += [
            (f"sensor.shed_bms_{name}", x, f"{at}Z") for x, at in zip(values[changed], dates[changed], strict=True)
        ]
    log = read_log(saved("entity_id,state,last_changed", *zip(*rows, strict=True)))
    seen = np.searchsorted(TIME - TIME[0], (log.time_s - log.time_s[0]).round())
    assert len(log) > 0.9 * len(TIME)
    assert (log.current_a, log.voltage_v) == (pytest.approx(CURRENT[seen]), pytest.approx(VOLTAGE[seen]))


@pytest.mark.parametrize("ids", [("a1", "b2", "c3"), (101, 102, 103)])
def test_several_devices_are_refused_by_their_column_and_one_can_be_picked(saved, ids):
    columns = (
        np.repeat(TIME, 3),
        np.outer(CURRENT, [0.5, 1, 2]).ravel(),
        np.add.outer(VOLTAGE, [0.1, 0, -0.1]).ravel(),
    )
    path = saved("device_id,time_s,current_a,voltage_v", np.tile(ids, len(TIME)), *columns)
    with pytest.raises(GaugegenError, match=rf"'device_id' names 3 devices.*--select 'device_id={ids[0]}'"):
        read_log(path)
    assert_is_the_drive(read_log(path, LogOptions(select=f"device_id={ids[1]}")))
    with pytest.raises(GaugegenError, match="no row has 'z'"):
        read_log(path, LogOptions(select="device_id=z"))


def test_maccors_bare_test_time_is_asked_about(saved):
    ones = np.ones(len(TIME), int)
    path = saved("Rec,Cycle P,Cycle C,Step,TestTime,Current [A],Voltage [V]", *[ones] * 4, TIME / 60, -CURRENT, VOLTAGE)
    with pytest.raises(GaugegenError, match="may count in minutes"):
        read_log(path)
    assert_is_the_drive(read_log(path, LogOptions(time_unit="min")))


def test_the_counter_electrode_is_subtracted(saved):
    path = saved("time/s,I/mA,Ewe/V,Ece/V", TIME, -1000 * CURRENT, VOLTAGE + 0.12, np.full(len(TIME), 0.12))
    assert_is_the_drive(read_log(path))


def test_a_chargers_sense_leads_are_preferred_to_its_power_leads(saved):
    path = saved("Time [s],Current [A],Voltage [V],Cell 1 [V]", TIME, CURRENT, VOLTAGE - 0.03 * CURRENT, VOLTAGE)
    assert_is_the_drive(read_log(path))


def test_real_devices(data):
    frames = read_log(data / "field-logs/vedirect.txt", LogOptions(series=4))
    assert (frames.voltage_v[0], frames.current_a[0]) == (pytest.approx(12.065 / 4), 7.625)
    assert frames.net_discharged_ah == pytest.approx(frames.ah[-1], rel=0.05)
    ups = read_log(data / "field-logs/ups_volts_and_watts.csv")
    assert ups.current_a[0] == pytest.approx(8.925 / 4.138)
    bms = read_log(data / "field-logs/bms_8s.log.gz", LogOptions(voltage_column="V1"))
    assert bms.net_discharged_ah == pytest.approx(-6.6, abs=0.2)


@pytest.mark.parametrize(("series", "is_warned"), [(12, True), (13, False), (14, True)])
def test_a_wrong_count_of_cells_is_named(saved, series, is_warned):
    path = saved("time_s,current_a,voltage_v", TIME, CURRENT, 13 * VOLTAGE)
    if series == 14:  # half an hour at 80 % could as well be one at 50 %, so this takes a whole discharge
        whole = simulate(CELL, "dst", step_s=2.0)
        path = saved("time_s,current_a,voltage_v", whole.time_s, whole.current_a, 13 * whole.voltage_v)
    ran = CliRunner().invoke(main, ["run", "demo", str(path), "--preset", "counting", "--series", str(series)])
    assert ("with 13 in series" in ran.stderr, "in series" in ran.stderr) == (is_warned, is_warned)


@pytest.fixture
def frame(package):
    package("pandas")
    import pandas as pd

    return pd.DataFrame({"when": DATES, "current_a": CURRENT, "voltage_v": VOLTAGE, "temperature_c": TEMPERATURE})


@pytest.mark.parametrize("format", ["f32", "reference"])
def test_run_takes_dates_and_durations_and_refuses_what_is_no_voltage(frame, format):
    gauge, when = gaugegen.build(CELL, "counting", format), frame.when
    for time in (when, when - when[0], when.dt.tz_localize("UTC"), when.dt.as_unit("us")):
        assert gauge.run(time, CURRENT, VOLTAGE, 25.0).soc == pytest.approx(gauge.run(*DRIVE.measured).soc, abs=1e-3)
    for voltage, cause in ((1000 * VOLTAGE, "not millivolts"), (np.nan * VOLTAGE, "no numbers")):
        with pytest.raises(GaugegenError, match=cause):
            gauge.run(TIME, CURRENT, voltage, 25.0)


def test_a_dataframe_is_a_log(frame):
    for each in (frame, frame.set_index("when")):
        assert_is_the_drive(read_log(each))
    assert gaugegen.verify(CELL, frame[:100], "counting", reach=False).passed
    whole = simulate(CELL, "dst", step_s=2.0)
    table = type(frame)(dict(zip(("time_s", *frame.columns[1:]), whole.measured, strict=True)))
    assert gaugegen.fit_cell(logs=table).capacity_ah == pytest.approx(CELL.capacity_ah, rel=0.1)

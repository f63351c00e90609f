import csv
import json

import numpy as np
import pytest
from sample_log import (
    AH,
    CURRENT,
    STEP,
    STEP_TIME,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    assert_is_sample,
    clock,
    dates,
    save,
    states,
    table,
)  # fmt: skip

from gaugegen.errors import GaugegenError
from gaugegen.logs import LogOptions, read_log, write_csv

ROW = np.arange(1, 121)
ISO, US = dates("%Y-%m-%d %H:%M:%S"), dates("%m/%d/%Y %I:%M:%S %p")
MEASURED = (-CURRENT, VOLTAGE, TEMPERATURE)
MILLI = (-CURRENT * 1000, VOLTAGE, TEMPERATURE)


def neware_with_summaries():
    lines = table("", "", "", ROW, clock(STEP_TIME), *MILLI, ISO).splitlines()[1:]
    for step in range(11, -1, -1):
        lines.insert(step * 10, f",{step + 1},CC_DChg,00:01:40,4.0,3.9")
    header = ",,Record ID,Time(h:min:s.ms),Current(mA),Voltage(V),Temperature(C),Realtime"
    return "\n".join(
        ["Cycle ID,Cap", ",Step ID,Step Type,Step Time,Start Volt(V),End Volt(V)", header, "1,0.2", *lines]
    )


EXPORTS = {
    "Arbin": table(
        "Data_Point,Test_Time(s),Date_Time,Step_Time(s),Step_Index,Current(A),Voltage(V),Temperature (C)_1",
        *(ROW, TIME, US, STEP_TIME, STEP, *MEASURED),
    ),
    "Arbin: no units": table("Test_Time,Step_Index,Current,Voltage,Temperature", TIME, STEP, *MEASURED),
    "Maccor: unsigned, with an unplugged probe": "Today's Date:\t4 March 2024\n"
    + table(
        "Rec#\tCyc#\tStep\tTestTime\tAmps\tVolts\tState\tAux #1\t Units\tAux #2\t Units",
        *(ROW, "0", STEP, [f"  1d {time}" for time in clock(TIME)], abs(CURRENT), VOLTAGE, states("D", "C", "R")),
        *("-2501.7", " C ", TEMPERATURE, " C "),
        separator="\t",
    ),
    "Maccor: minutes": table(
        "Rec,Cycle C,Step,Test (Min),Md,Current [A],Voltage [V],Temp 1",
        *(ROW, "1", STEP, TIME / 60, states("D", "C", "R"), abs(CURRENT), VOLTAGE, TEMPERATURE),
    ),
    "Neware": table(
        "DataPoint,Step Type,Time,Total Time,Current(A),Voltage(V),T1(℃),Date",
        *(ROW, states("CC DChg", "CC Chg", "Rest"), clock(STEP_TIME), clock(TIME), *MEASURED, ISO),
    ),
    "Neware: only a step's time": table(
        "Record Index,Step,Relative Time(h:min:s.ms),Cur(mA),Voltage(V),Temperature(C)",
        *(ROW, STEP, clock(STEP_TIME), *MILLI),
    ),
    "Neware: summaries between the records": neware_with_summaries(),
    "Neware: in Chinese": table("数据序号,总时间,电流(mA),电压(V),温度(℃)", ROW, clock(TIME), *MILLI).encode("gbk"),
    "BioLogic: decimal commas": "EC-Lab ASCII FILE\nNb header lines : 4\n\n"
    + table(
        "mode\tcontrol/mA\ttime/s\t<I>/mA\tEwe/V\tTemperature/°C\t", "1", "7", TIME, *MILLI, separator="\t"
    ).replace(".", ","),
    "BioLogic: dates under time/s": table("time/s\tI/mA\tEcell/V\tTemperature/°C", US, *MILLI, separator="\t"),
    "BaSyTec": (
        "~Resultfile from Basytec Battery Test System\n~\n"
        + table("~Time[h] t-Step[h] I[A] U[V] T1[°C]", TIME / 3600, STEP_TIME / 3600, *MEASURED, separator=" ")
    ).encode("cp1252"),
    "Novonix: lines in quotes": "[Summary]\nNovonix HPC data file\n[Data]\n"
    + "\n".join(
        f'"{line}"'
        for line in table(
            "Date and Time,Run Time (h),Circuit Temperature (°C),Current (A),Potential (V),Temperature (°C)",
            *(ISO, TIME / 3600, "40", *MEASURED),
        ).splitlines()
    ),
    "Digatron": "Measurement ID,1\n\nNominal Current,3\n"
    + table(
        "Time Stamp,Status,Prog Time,Step Time,Current,Voltage,Temperature,Capacity,\n,,,,[A],[V],[C],[Ah],",
        *(US, states("DCH", "CHA", "PAU"), clock(TIME + 90_000), clock(STEP_TIME), *MEASURED, -AH, ""),
    )
    + "\0\r\n",
    "Digatron: milliseconds labelled as seconds": table(
        "Timestamp,Program Duration#s,Tenv#degC,Current#A,Voltage#V,T1#degC",
        *([f"{date}+02:00" for date in ISO], TIME * 1000, "20", *MEASURED),
    ),
    "Battery Archive": table(
        "Test_Time (s),Cycle_Index,Environment_Temperature (C),Current (A),Voltage (V),Cell_Temperature (C)",
        *(TIME, "1.0", "", *MEASURED),
    ),
    "Battery Data Format": table(
        "Test Time / s,Current / A,Voltage / V,Surface Temperature T1 / degC", TIME, *MEASURED
    ),
    "Battery Data Format: for machines": table(
        "test_time_millisecond,current_ampere,voltage_volt,temperature_t1_celsius", TIME * 1000, *MEASURED
    ),
    "PyBaMM: an experiment": table(
        "Time [s],Current [A],Voltage [V],Temperature [C],Cycle,Step", TIME, CURRENT, VOLTAGE, TEMPERATURE, "0", STEP
    ),
    "PyBaMM": table(
        "Time [h],Current [A],Terminal voltage [V],X-averaged cell temperature [K]",
        *(TIME / 3600, CURRENT, VOLTAGE, TEMPERATURE + 273.15),
    ),
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_export_is_read_with_no_options(tmp_path, kind):
    log = read_log(save(tmp_path, EXPORTS[kind]))
    assert log.understood["format"] == kind.split(":")[0]
    assert_is_sample(log)


def test_a_known_format_settles_the_sign_when_the_voltage_cannot(tmp_path):
    log = read_log(save(tmp_path, table("Data_Point,Test_Time,Current,Voltage", ROW, TIME, "0.5", "4.2")))
    assert set(log.current_a) == {-0.5}


def test_a_known_format_that_the_voltage_contradicts_is_refused(tmp_path):
    path = save(tmp_path, table("Data_Point,Test_Time,Current,Voltage", ROW, TIME, CURRENT, VOLTAGE))
    with pytest.raises(GaugegenError, match=r"reversed.*--sign discharge-positive"):
        read_log(path)
    assert_is_sample(read_log(path, LogOptions(sign="discharge-positive")), 25)


def test_summary_rows_are_reported(tmp_path):
    log = read_log(save(tmp_path, neware_with_summaries()))
    assert log.dropped["a summary of a step or cycle"].tolist() == [4, *range(5, 127, 11)]


def test_counters_that_restart_each_step_give_the_charge_removed(tmp_path):
    in_step = (STEP_TIME + 10 * (STEP == 1)) * CURRENT / 3600
    header = "Test_Time,Step_Index,Current,Voltage,Charge_Capacity,Discharge_Capacity"
    log = read_log(save(tmp_path, table(header, TIME, STEP, -CURRENT, VOLTAGE, (-in_step).clip(0), in_step.clip(0))))
    np.testing.assert_allclose(log.ah, AH, atol=1e-9)


def test_a_counter_that_disagrees_with_the_current_is_not_used(tmp_path):
    assert (
        read_log(save(tmp_path, table("Prog Time,Current,Voltage,AhAccu", TIME, -CURRENT, VOLTAGE, -2 * AH))).ah is None
    )


def test_real_exports_give_the_expected_figures(data):
    with open(data / "logs" / "expected.csv", encoding="utf-8") as file:
        cases = list(csv.DictReader(file))
    assert cases
    for case in cases:
        log = read_log(data / "logs" / case["file"])
        assert log.duration_s == pytest.approx(float(case["duration_s"]), rel=1e-5), case["file"]
        assert log.voltage_v.min() == pytest.approx(float(case["v_min"]), abs=1e-5), case["file"]
        assert log.voltage_v.max() == pytest.approx(float(case["v_max"]), abs=1e-5), case["file"]
        assert log.net_discharged_ah == pytest.approx(float(case["net_discharged_ah"]), abs=1e-6), case["file"]
        assert not log.sign_doubt, case["file"]


@pytest.mark.parametrize(
    "name",
    [
        "landt.csv",
        "batterydata_raw.csv",
        "gamry_chronoa.dta",
        "px4_battery_status.csv",
        "neware.nda",
        "neware.ndax",
        "arbin.res",
    ],
)
def test_more_real_files_give_the_expected_figures(data, package, name):
    if name.startswith(("neware", "arbin")):
        package("NewareNDA" if name.startswith("neware") else "access_parser")
    with open(data / "more-logs" / "expected.csv", encoding="utf-8") as file:
        [case] = [case for case in csv.DictReader(file) if case["file"] == name]
    series = 12 if name.startswith("px4") else 1
    log = read_log(data / "more-logs" / name, LogOptions(series=series))
    # The expected figures of the .nda go by its dates, in whole seconds. The reader goes by its steps' finer clocks.
    slack_s, slack = (0.5, 2e-3) if name == "neware.nda" else (1e-3, 1e-6)
    assert log.duration_s == pytest.approx(float(case["duration_s"]), abs=slack_s)
    assert log.net_discharged_ah == pytest.approx(float(case["net_discharged_ah"]), rel=slack, abs=0)
    assert log.voltage_v.min() * series == pytest.approx(float(case["v_min"]), abs=1e-6)
    assert log.voltage_v.max() * series == pytest.approx(float(case["v_max"]), abs=1e-6)
    assert log.temperature_c[0] == (29.7005 if name == "batterydata_raw.csv" else 25)
    assert not log.sign_doubt
    assert not log.dropped


def test_measured_cells_are_read_unchanged_and_a_reversed_copy_is_called_out(data, tmp_path):
    cells = json.loads((data / "cells" / "cells.json").read_text())
    paths = [path for cell in cells for path in sorted((data / "cells" / cell).glob("*.csv"))]
    assert paths
    for path in paths:
        log, columns = read_log(path), np.loadtxt(path, delimiter=",", skiprows=1).T
        assert np.array_equal([log.time_s, log.current_a, log.voltage_v, log.temperature_c, log.ah], columns), path
        assert len(log.remarks()) == (not log.temperature_c.any()), path  # a test at exactly 0 °C is pointed out
        write_csv(tmp_path / "log.csv", {"time_s": columns[0], "current_a": -columns[1], "voltage_v": columns[2]})
        assert "reversed" in read_log(tmp_path / "log.csv").sign_doubt, path

"""Headers, preambles and times that are out of the ordinary."""

import numpy as np
import pytest
from sample_files import matlab
from sample_log import CURRENT, OWN_HEADER, TEMPERATURE, TIME, VOLTAGE, assert_is_sample, dates, save, table

from gaugegen.errors import GaugegenError
from gaugegen.logs import LogOptions, read_log

MEASURED = (-CURRENT, VOLTAGE, TEMPERATURE)
REST = "Current (A),Voltage (V),Temperature (C)"
BY_NUMBER = {"time_column": "1", "current_column": "2", "voltage_column": "3", "temperature_column": "4"}
DAYS = 739_315.99 + TIME / 86400
RECORDS = table("", TIME, *MEASURED).lstrip()
SEGMENT = """Channels,3,,
Samples,120,120,120
Date,2024/03/04,2024/03/04,2024/03/04
Time,23:50:00.0352557312499836422,23:50:00.0352557312499836422,23:50:00.0352557312499836422
Y_Unit_Label,{units}
X_Dimension,Time,Time,Time
X0,0.0000000000000000E+0,0.0000000000000000E+0,0.0000000000000000E+0
Delta_X,10.000000,10.000000,10.000000
***End_of_Header***,,,
{names}"""


def labview(
    names="X_Value,Current,Voltage,Temperature,Comment\n", units="Amps,Volts,Deg C", x_columns="One", segments=1
):
    start = f"LabVIEW Measurement,\nWriter_Version,2\nX_Columns,{x_columns}\nDate,2024/03/04\nTime,23:50:00.03\n"
    lines = table("", "" if x_columns == "No" else TIME, *MEASURED).splitlines(keepends=True)[1:]
    parts = [SEGMENT.format(units=units, names=names) + "".join(part) for part in np.array_split(lines, segments)]
    return start + "***End_of_Header***,\n,\n" + ",\n".join(parts)


FILES = {
    "units that could be names": table("Zt,Ix,Ux,Aux,Tc\ns,A,V,mAh,°C", TIME, -CURRENT, VOLTAGE, "0", TEMPERATURE),
    "a gap above the units": table("Time,Current,Voltage,Temp\n\n[s],[A],[V],[degC]", TIME, *MEASURED),
    "units alone under a title": table("cell 3,new,25 C\ns,A,V,Temp", TIME, *MEASURED),
    "Gamry": "EXPLAIN\nOCVCURVE\tTABLE\t1\n\tPt\tT\tVf\tVm\n\t#\ts\tV vs. Ref.\tV\n\t0\t0\t4\t4\n"
    + table(
        "CURVE\tTABLE\n\tPt\tT\tVf\tIm\tVu\tSig\tTemp\tOver\n\t#\ts\tV\tA\tV\tV\tdeg C\tbits",
        *("", range(120), TIME, VOLTAGE, -CURRENT, "0", "0.5", TEMPERATURE, "..........."),
        separator="\t",
    ),
    "a short title": table(f"cell 3,new\nTime (s),{REST}", TIME, *MEASURED),
    "no heading over the row names": table(f"Time (s),{REST}", [f'"{n}"' for n in range(1, 121)], TIME, *MEASURED),
    "the same with spaces": table("t I V T", range(1, 121), TIME, *MEASURED, separator=" "),
    "no heading over the last fields": table(f"Time (s),{REST}", TIME, *MEASURED, "7", "ok"),
    "LabVIEW": labview(),
    "LabVIEW, with tabs and decimal commas": labview().replace(",", "\t").replace(".", ","),
    "LabVIEW, untitled": labview("X_Value,Untitled,Untitled 1,Untitled 2,Comment\n"),
    "LabVIEW, scaled from volts": labview(units="Volts,Volts,Deg C"),
    "LabVIEW, with no time": labview(x_columns="No"),
    "LabVIEW, in segments": labview(segments=4),
    "amplitudes": table(
        "time/s,|I|/A,|Ewe|/V,<I>/mA,I/mA,Ewe/V,Temperature/°C", TIME, "0", "0", "0", -1e3 * CURRENT, *MEASURED[1:]
    ),
    "vectors": table("timeVec,currentVec,voltageVec,tempVec", TIME, *MEASURED),
    "vectors in MATLAB": matlab(dict(zip(["timeVec", "currVec", "volVec", "tempVec"], [TIME, *MEASURED], strict=True))),
    "padded beside plain": table("time_data,current_values,Current,V_array,T", TIME, "0", *MEASURED),
    "a charger": table(
        "DateTime;SetAmps;SupplyAmps;SupplyVolts;Cell1Volts;Cell2Volts;AvgAmps;AvgCellVolts;BattTemp",
        *(dates("%d/%m/%Y %X"), "2.5", "1", "12", "4", "0", *MEASURED),
        separator=";",
    ),
    "own headings in another case": table("Time_s,Current_A,Voltage_V,Temperature_C", TIME, *MEASURED),
    "no separator after the last row": table(f"Time (s),{REST},", TIME, *MEASURED, "").rstrip(",\n"),
    "nor after the header": table(f"Time (s),{REST}", TIME, *MEASURED, "").rstrip(",\n"),
    "microseconds": table(f"Time (µs),{REST}", TIME * 1e6, *MEASURED),
    "microseconds in the name": table("TimeUS,Curr,Volt,Temp", TIME * 1e6 + 5e7, *MEASURED),
    "PX4, up for as long as looks like a Unix time": table(
        "timestamp,current_a,voltage_v,temperature,discharged_mah", TIME * 1e6 + 1.2e9, CURRENT, *MEASURED[1:], "-1"
    ),
    "day numbers": table(f"datenum,{REST}", DAYS, *MEASURED),
    "day numbers called time": table(f"time,{REST}", DAYS, *MEASURED),
}
NEED_OPTIONS = {
    "a title over no header": ("cell 3,new\n" + RECORDS, BY_NUMBER, "no header"),
    "dates over no header": ("2024/03/04,23:50:00,1,2\nready\n" + RECORDS, BY_NUMBER, "no header"),
    "LabVIEW with no names": (labview(names=""), BY_NUMBER, "--current-column"),
    "LabVIEW, all in volts": (labview("X_Value,n1,n2,n3\n", "Volts,Volts,Volts"), BY_NUMBER, "--current-column"),
    "no time but a T": (table("I,V,T", *MEASURED), {"period_s": 10}, "looks like a temperature; give --period-s"),
    "bare microseconds": (table(f"timestamp,{REST}", TIME * 1e6 + 1.2e9, *MEASURED), {"time_unit": "us"}, "ms, us"),
    "no time": (table(REST, *MEASURED), {"period_s": 10}, "--period-s"),
    "no time and no header": (
        table("", *MEASURED),
        {"period_s": 10, "current_column": "1", "voltage_column": "2", "temperature_column": "3"},
        "--period-s",
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_read_with_no_options(tmp_path, kind):
    log = read_log(save(tmp_path, FILES[kind]))
    assert_is_sample(log)
    assert set(log.dropped) <= {"a segment's header"}
    assert not log.sign_doubt


@pytest.mark.parametrize("kind", NEED_OPTIONS)
def test_refused_until_the_options_say_what_the_file_does_not(tmp_path, kind):
    text, options, message = NEED_OPTIONS[kind]
    with pytest.raises(GaugegenError, match=message):
        read_log(save(tmp_path, text))
    log = read_log(save(tmp_path, text), LogOptions(**options))
    assert_is_sample(log)
    assert not log.dropped


def test_a_field_with_no_heading_is_read_by_number(tmp_path):
    path = save(tmp_path, "t,I,V\n" + RECORDS)
    assert_is_sample(read_log(path, LogOptions(temperature_column="4")))


def test_a_faulty_row_keeps_its_place_in_a_steady_time(tmp_path):
    voltage = np.where(TIME == 500, np.nan, VOLTAGE)
    log = read_log(save(tmp_path, table("my rig\nAmps,Volts", CURRENT, voltage)), LogOptions(period_s=10))
    assert np.array_equal(log.time_s, TIME[TIME != 500])


def test_another_letter_case_has_no_sign_of_its_own(tmp_path):
    with pytest.raises(GaugegenError, match="cannot tell which sign"):
        read_log(save(tmp_path, table(OWN_HEADER.title(), TIME, "0.5", "4.2", "20")))


def test_seconds_as_large_as_day_numbers_stay_seconds(tmp_path):
    log = read_log(save(tmp_path, table(f"time,{REST}", 739_315 + TIME / 1000, *MEASURED)))
    assert log.duration_s == pytest.approx(1.19)

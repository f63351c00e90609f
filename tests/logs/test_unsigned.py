"""A current that was logged without its sign."""

from itertools import product

import numpy as np
import pytest
from sample_log import CURRENT, TIME, VOLTAGE, assert_is_sample, save, states, table

from gaugegen.errors import GaugegenError
from gaugegen.logs import LogOptions, read_log
from gaugegen.logs.quantities.stretches import find_directions

HEADER = "Time (s),Current (A),Voltage (V)"
CHARGE, REST = (-5, 15_120), (0, 1800)
RATES = [(5, 5040), (10, 2520), (15, 1680)]
SCHEDULES = {
    "charge, rest and three rates": [CHARGE, REST, *RATES],
    "rests between all": [REST, CHARGE, REST, RATES[0], REST, RATES[1], REST, RATES[2], REST],
    "no rest": [CHARGE, *RATES],
    "falling rates": [CHARGE, REST, *RATES[::-1]],
    "two cycles": [CHARGE, (5, 15_120)] * 2,
    "slow charge": [(-0.5, 151_200), REST, (15, 5040), REST],
}


def cycled(schedule, start=0.03, step_s=10):
    """An LFP cell of 22 Ah: a plateau with a knee at each end, a resistance, one RC pair and 0.5 mV of noise."""
    current = np.concatenate([np.full(seconds // step_s, float(amps)) for amps, seconds in schedule])
    soc = start - np.cumsum(current) * step_s / 3600 / 22
    lagging = np.convolve(current, np.exp(-np.arange(200) * step_s / 300) * step_s / 300)[: len(current)]
    ocv = np.interp(soc, [0, 0.1, 0.9, 1], [2.8, 3.2, 3.33, 3.65])
    noise = np.random.default_rng(0).normal(0, 5e-4, len(current))
    return np.arange(len(current)) * step_s, current, np.round(ocv - 0.005 * current - 0.004 * lagging + noise, 4)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", SCHEDULES)
def test_each_stretch_gets_its_direction_from_the_voltage(tmp_path, kind, sign):
    time, current, voltage = cycled(SCHEDULES[kind])
    log = read_log(save(tmp_path, table(HEADER, time, sign * abs(current), voltage)))
    assert np.array_equal(log.current_a, current)
    assert log.net_discharged_ah == pytest.approx(0, abs=0.05)
    assert "the current has no sign" in log.remarks()[0]


@pytest.mark.parametrize("schedule", [RATES, RATES[::-1], [(15, 3000), (1, 3000), (15, 1000), (0, 10), (2, 3000)]])
def test_a_voltage_that_recovers_under_a_lighter_load_is_no_charge(tmp_path, schedule):
    time, current, voltage = cycled(schedule, start=1)
    assert np.array_equal(read_log(save(tmp_path, table(HEADER, time, current, voltage))).current_a, current)


def test_own_format_is_refused_and_never_mended(tmp_path):
    time, current, voltage = cycled(SCHEDULES["charge, rest and three rates"])
    path = save(tmp_path, table("time_s,current_a,voltage_v", time, abs(current), voltage))
    with pytest.raises(GaugegenError, match=r"unsigned.*--sign"):
        read_log(path)
    assert read_log(path, LogOptions(sign="discharge-positive")).net_discharged_ah == pytest.approx(42, abs=0.05)


def test_a_turn_that_cannot_be_placed_is_refused(tmp_path):
    with pytest.raises(GaugegenError, match="unsigned"):
        read_log(save(tmp_path, table("t,I,V", TIME, "1", 3.2 + abs(TIME - 700) / 1000)))


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("t,I,V,mode", ("Discharging", "Charging", "Idle")),
        ("t,I,V,Mode", ("DCHG", "CHRG", "REST")),
        ("t,I,V,Operation", ("DSCHG", "CHG", "OFF")),
        ("t,I,V,Work Mode", ("D_CC", "C_CC", "R")),
        ("t,I,V,battery_status", ("discharging", "charging", "not charging")),
        ("time_s,current_a,voltage_v,mode", ("DCHRG", "CHRG", "")),
    ],
)
def test_a_column_of_states_gives_the_direction(tmp_path, header, words):
    log = read_log(save(tmp_path, table(header, TIME, abs(CURRENT), "3.7", states(*words))))
    assert np.array_equal(log.current_a, CURRENT)


@pytest.mark.parametrize("words", [("DCHG", "FILL", "REST"), ("LOAD", "CHRG", "REST"), ("2", "1", "0")])
def test_the_voltage_speaks_for_a_state_that_is_not_understood(tmp_path, words):
    assert_is_sample(read_log(save(tmp_path, table("t,I,V,mode", TIME, abs(CURRENT), VOLTAGE, states(*words)))), 25)


def test_a_load_that_neither_state_nor_voltage_explains_is_refused(tmp_path):
    modes = np.where(TIME > 900, "PULSE", states("DCHG", "CHRG", "REST"))
    with pytest.raises(GaugegenError, match=r"'mode' does not say.*unsigned"):
        read_log(save(tmp_path, table("t,I,V,mode", TIME, abs(CURRENT), "3.7", modes)))


def test_measured_logs_are_never_given_a_wrong_direction(data):
    """Whole logs and their halves, at two rates of sampling, with the sign taken off."""
    paths = sorted([*data.glob("cells/*/*.csv"), *data.glob("more-cells/*/*.csv")])
    one_way = mended = 0
    for path in paths:
        columns = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2), max_rows=20_000).T
        for part, stride in product([columns, *np.array_split(columns, 2, axis=1)], (1, 5)):
            time, current, voltage = part[:, ::stride]
            found = find_directions(time, abs(current), voltage)
            charge = current * np.diff(time, prepend=time[0])
            if current.min() >= 0 or current.max() <= 0:
                assert not found.both_ways, path
                one_way += 1
            elif found.both_ways and abs(charge[found.values == 0]).sum() < 0.03 * abs(charge).sum():
                assert abs(charge[found.values * charge < 0]).sum() < 0.01 * abs(charge).sum(), path
                mended += 1
    assert min(one_way, mended) > 20

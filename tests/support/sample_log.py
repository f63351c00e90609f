"""A small log with known contents, for the reader's tests to write out in every form."""

from datetime import datetime, timedelta

import numpy as np

TIME = np.arange(120) * 10.0
CURRENT = np.tile(np.repeat([0.0, 2.5, 0.0, -1.25], 10), 3)
AH = np.cumsum(CURRENT) * 10 / 3600
VOLTAGE = np.round(4.0 - 0.04 * CURRENT - 0.3 * AH, 4)
TEMPERATURE = np.round(21 + TIME / 400, 3)
STEP = np.arange(120) // 10 + 1
STEP_TIME = TIME - np.maximum((STEP - 1) * 100 - 10, 0)
START = datetime(2024, 3, 4, 23, 50)  # so that the log runs through midnight
DATES = [START + timedelta(seconds=seconds) for seconds in TIME]
OWN_HEADER = "time_s,current_a,voltage_v,temperature_c"


def table(header, *columns, separator=","):
    """A column that is a string stands in every row."""
    columns = [[column] * len(TIME) if isinstance(column, str) else column for column in columns]
    return "\n".join([header, *(separator.join(map(str, row)) for row in zip(*columns, strict=True))]) + "\n"


def own_text():
    return table(OWN_HEADER, TIME, CURRENT, VOLTAGE, TEMPERATURE)


def states(discharge, charge, rest):
    return np.select([CURRENT > 0, CURRENT < 0], [discharge, charge], rest)


def clock(seconds):
    return [f"{s // 3600:02.0f}:{s % 3600 // 60:02.0f}:{s % 60:06.3f}" for s in seconds]


def dates(layout):
    return [date.strftime(layout) for date in DATES]


def save(folder, content, name="log.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_is_sample(log, temperature=TEMPERATURE):
    np.testing.assert_allclose(log.time_s - log.time_s[0], TIME, atol=1e-3)
    np.testing.assert_allclose(log.current_a, CURRENT, atol=1e-9)
    np.testing.assert_allclose(log.voltage_v, VOLTAGE, atol=1e-9)
    np.testing.assert_allclose(log.temperature_c, temperature, atol=1e-6)

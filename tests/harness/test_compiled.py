import pickle
from dataclasses import fields

import numpy as np
import pytest

import gaugegen
from gaugegen.harness.running import compiled
from gaugegen.simulation import simulated_drive

CELL = gaugegen.load_cell("demo")
LOG = tuple(column[:400] for column in simulated_drive(CELL).measured)


def columns(result):
    return {column.name: getattr(result, column.name) for column in fields(gaugegen.Result)}


@pytest.mark.parametrize("preset", ["default", "wang2021", "counting"])
def test_every_column_is_the_references_even_when_the_first_samples_are_refused(preset):
    time, current, voltage, temperature = (column.copy() for column in LOG)
    voltage[[0, 1, 200]] = np.nan
    ours, theirs = (
        gaugegen.build(CELL, preset, f).run(time, current, voltage, temperature) for f in ("f64", "reference")
    )
    assert np.abs(ours.soc - theirs.soc).max() < 1e-9
    for name, values in columns(theirs).items():
        last_digit = 1 if name == "time_to_empty_s" else {"_f": 0.06, "_s": 1e-3}.get(name[-2:], 1e-6)
        np.testing.assert_allclose(getattr(ours, name), values, atol=last_digit, err_msg=name)


def test_each_run_starts_afresh_and_chunks_join_up(monkeypatch):
    gauge = gaugegen.build(CELL, format="q15")
    whole = columns(gauge.run(*LOG, soc0=0.5))
    monkeypatch.setattr(compiled, "_CHUNK_ROWS", 7)
    np.testing.assert_equal(columns(pickle.loads(pickle.dumps(gauge.run(*LOG, soc0=0.5)))), whole)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({0: LOG[0][::-1]}, "time_s runs backwards at sample 1"),
        ({1: LOG[1][:-1]}, "must have one length"),
        ({1: np.full(400, 3000.0)}, "2,147 A at sample 0"),
        ({4: 80}, "a fraction from 0 to 1, not 80"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(gaugegen.GaugegenError, match=message):
        gaugegen.build(CELL, "counting").run(*(dict(enumerate(LOG)) | change).values())

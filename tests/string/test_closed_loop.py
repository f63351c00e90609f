"""The generated string in closed loop with cells that share no equation with it."""

from functools import cache

import numpy as np
import pytest

from benchmarks.accuracy.campaign.plant import KINDS, from_label
from benchmarks.accuracy.campaign.uses import DAY_S
from benchmarks.accuracy.packs.plant import CAPACITY, LEAK_PER_S, RESISTANCE, SOC, Pack, days, device_for
from gaugegen.api import code_for
from gaugegen.harness.running.string_run import CompiledString
from gaugegen.spec.string import CELL_FLAG_SHIFT, CellFlag, to_string_samples

CELLS = 6


@cache
def code_of(name):
    return code_for(from_label(KINDS[name]), "default", "f32", device=device_for(KINDS[name], CELLS))


@pytest.fixture(params=["nca", pytest.param("lfp", marks=pytest.mark.exhaustive)])
def name(request):
    return request.param


@pytest.fixture
def new_pack(data, name):
    return lambda seed=0, **options: Pack(data, KINDS[name], code_of(name), seed, **options)


def use(pack, count):
    return pack.live(days(count, pack.random))


@pytest.mark.parametrize(
    ("celsius", "seconds", "aged"), [(25, 1, 1), (3, 1, 2), (40, 0.1, 1), (10, 10, 2), (25, 60, 1)]
)
def test_a_load_that_follows_the_limits_keeps_every_cell_within_its_voltages(new_pack, name, celsius, seconds, aged):
    pack, kind = new_pack(), KINDS[name]
    pack.cells[2, RESISTANCE] *= aged
    pack.cells[4, CAPACITY] *= 0.85
    pack.live(np.zeros(3), seconds, celsius)
    for wanted_c in (-5.0, 5.0, -5.0):
        rows = pack.live(np.full(round(9000 / seconds) + 150, wanted_c), seconds, celsius)
        assert kind.cutoff_v - 0.02 < rows["voltage"].min()
        assert rows["voltage"].max() < kind.full_v + 0.02
        assert np.abs(rows["current_c"]).max() <= (2 if wanted_c > 0 else 1)
        # An oscillation would make the current travel much further than once up and down.
        every_second = rows["current_c"][:: max(round(1 / seconds), 1)]
        travel = np.abs(np.diff(every_second))
        assert travel[travel > 0.01].sum() < 3 * np.abs(every_second).max()
        assert pack.soc(rows)[-1] == pytest.approx(float(wanted_c < 0), abs=0.15)


def test_a_frozen_cell_takes_no_charge(new_pack):
    rows = new_pack().live(np.full(50, -1.0), celsius=-0.5)
    assert not rows["report"]["charge_limit_ua"].any()
    assert rows["report"]["discharge_limit_ua"][-1] > 0


@pytest.mark.parametrize("first_row", [0, 3100])
@pytest.mark.parametrize("errors_v", [(-4, 0), (60, 0), (0.4, -0.4), (3.6, -3.6)])
def test_one_bad_channel_or_wire_is_flagged_and_hardly_moves_the_percentage(data, name, errors_v, first_row):
    """The load does not obey the limits here, since they close on an out-of-range reading."""
    pack, string = Pack(data, KINDS[name], code_of(name), 1), CompiledString(code_of(name))
    rows = use(pack, 2)
    time_s, current_a = np.cumsum(rows["seconds"]), rows["current_c"] * KINDS[name].capacity_ah
    spoilt_v = rows["voltage"].copy()
    spoilt_v[first_row:, 2:4] += errors_v
    sound, spoilt = (string.run(to_string_samples(time_s, current_a, v, 25.0)) for v in (rows["voltage"], spoilt_v))
    span = slice(first_row, first_row + 1000)
    for member in ("soc_ppm", "display_ppm"):
        assert np.abs(spoilt.report[member] - sound.report[member])[span].max() < 20_000
    flagged = (spoilt.cells["flags"][spoilt.cell_rows < span.stop] & CellFlag.SENSOR).any(axis=0)
    assert np.flatnonzero(flagged).tolist() == [2, 3][: np.count_nonzero(errors_v)]
    assert (spoilt.report["flags"][span] & CellFlag.SENSOR << CELL_FLAG_SHIFT).any()


def test_it_names_the_weak_and_the_leaking_cell_and_no_other(new_pack):
    pack = new_pack()
    pack.cells[1, CAPACITY] *= 0.83
    pack.cells[4, LEAK_PER_S] = 0.008 / DAY_S
    rows = use(pack, 30)
    assert rows["cells"]["flags"][-1].tolist() == [0, CellFlag.WEAK, 0, 0, CellFlag.LEAKING, 0]
    capacities = rows["cells"]["capacity_health_ppm"][-1]
    np.testing.assert_allclose(
        capacities / capacities.mean(), pack.cells[:, CAPACITY] / pack.cells[:, CAPACITY].mean(), atol=0.03
    )


@pytest.mark.parametrize("ceiling", [2.0, 0.85])
def test_balancing_wins_back_the_capacity(new_pack, ceiling):
    pack = new_pack(ceiling=ceiling)
    pack.cells[0, SOC] += 0.1
    usable = sum(pack.ends(use(pack, 20))) / pack.cells[:, CAPACITY].min()
    assert usable[0] < 0.91
    assert usable[-1] > 0.96


def test_no_charge_is_bled_for_the_offset_of_a_voltmeter(data):
    pack = Pack(data, KINDS["nca"], code_of("nca"), 0)
    pack.cells[:], pack.channels_v[:] = pack.cells[0], [0.004, 0, 0, -0.004, 0, 0]
    hours = use(pack, 10)["cells"]["balance"].sum(axis=0) / 120
    assert hours.max() / 200 < 0.003


def test_a_replaced_cell_is_learnt_again(new_pack):
    pack = new_pack()
    pack.cells[3, CAPACITY] *= 0.8
    assert use(pack, 10)["cells"]["flags"][-1, 3] == CellFlag.WEAK
    pack.cells[3] = pack.cells[2]
    pack.cells[3, SOC] = 0.55
    rows = use(pack, 15)
    assert not rows["cells"]["flags"][-1].any()
    error = rows["cells"]["soc_ppm"][-2880:] / 1e6 - rows["soc"][-2880:]
    assert np.abs(error[:, 3] - error.mean(axis=1)).mean() < 0.02

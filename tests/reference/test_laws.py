import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from preset_strategies import BUILT_IN_LAWS

from gaugegen.inputs.laws import LAWS, declare_law
from gaugegen.inputs.preset_parts import Forgetting
from gaugegen.reference.identification import laws, rls
from gaugegen.reference.identification.forgetting import Forgetter
from gaugegen.reference.identification.laws import Seen


def apply(name, seen, memory=None, **settings):
    law = LAWS[name]
    memory = {key: value.initial for key, value in law.memory.items()} if memory is None else memory
    return laws.REFERENCE_LAWS[name](seen, Forgetting(law=name, **settings).settings, memory)


@pytest.mark.parametrize(
    ("name", "settings", "error", "expected"),
    [
        ("fixed", {"factor": 0.97}, 0.1, 0.97),
        ("fading_memory", {"rho": 0.993}, 0.1, 0.993),
        ("double_exponential", {}, 0.0, 1.0),
        ("double_exponential", {}, -0.005, 0.8358),
        ("double_exponential", {"quotient": True}, 0.005, 0.8911),
        ("double_exponential", {}, 1e3, 0.75),
        ("rounded_power", {"e_base_v": 0.01}, 0.007, 1.0),
        ("rounded_power", {"e_base_v": 0.01}, 0.0071, 0.998),
        ("rounded_power", {"e_base_v": 0.01}, -0.02, 0.98 + 0.02 * 0.9**4),
        ("rounded_power", {"e_base_v": 0.01}, 1e3, 0.98),
        ("gain_based", {"error_unit_v": 1}, 0.3, 1 - 0.09 / 3),
        ("gain_based", {"error_unit_v": 1, "lambda_min": 0.8}, 3.0, 0.8),
    ],
)
def test_laws_give_the_papers_values(name, settings, error, expected):
    assert apply(name, Seen(error, last_gain_spread=2.0), **settings) == pytest.approx(expected, abs=5e-5)


def test_error_correlation_settles_on_the_squared_product():
    memory = {"mean_product": 0.0}
    seen = Seen(0.0, last_forgetting=1.0, last_error=0.004, last_leverage=1.0)  # the update halved the error
    chosen = [apply("error_correlation", seen, memory, e_base_v=0.004) for _ in range(300)]
    assert chosen[0] == pytest.approx(1 - 0.02 * 0.05**2)
    assert chosen[-1] == pytest.approx(1 - 0.02 * 0.5**2)


@pytest.mark.parametrize(("effect", "best"), [(0.01, 0.95), (-0.01, 1.0)])
def test_annealing_forgets_faster_when_the_last_update_fell_short(effect, best):
    memory = {"random": 1}
    seen = Seen(0.01, last_forgetting=0.975, last_leverage=0.1, last_update_effect=effect)
    chosen = [apply("annealing", seen, memory, trials=8) for _ in range(200)]
    assert np.mean(chosen) == pytest.approx(best, abs=0.007)


def test_hot_annealing_takes_worse_trials():
    memory = {"random": 1}
    seen = Seen(0.01, last_forgetting=0.975, last_leverage=0.1, last_update_effect=0.01)
    chosen = [apply("annealing", seen, memory, start_temperature_v=0.01, cooling=1) for _ in range(200)]
    assert np.mean(chosen) == pytest.approx(0.975, abs=0.004)


def test_the_generator_has_its_full_period():
    memory = {"random": 1}
    assert len({laws._draw(memory) for _ in range(laws.RANDOM_MODULUS)}) == laws.RANDOM_MODULUS


def test_what_a_law_sees_is_what_the_matrices_give(monkeypatch):
    shown = []
    for registry in (LAWS, laws.REFERENCE_LAWS):
        monkeypatch.setitem(registry, "spy", None)

    @laws.law(uses=Seen._fields[1:])
    def spy(seen, setting, memory):
        shown.append(seen)
        return 0.96

    forgetter = Forgetter(Forgetting(law="spy"))
    state = forgetter.init(2)
    p, first, second = np.diag([3.0, 0.5]), np.array([1.0, -2.0]), np.array([0.5, 0.25])
    update = rls.update(np.eye(2), np.diag(p), first, forgetter.choose(state, 0.02, first))
    forgetter.remember(state, 0.02, update)
    forgetter.choose(state, 0.01, second)

    def gain(forgetting):
        return p @ first / (forgetting + first @ p @ first)

    k, seen = gain(0.96), shown[-1]
    spread = k @ (p - np.outer(k, first) @ p) @ k / 0.96
    assert seen == pytest.approx((0.01, 0.96, 0.02, first @ p @ first, spread, second @ k * 0.02))
    # Annealing's closed form for the error that another λ would have left.
    redone = 0.01 - second @ (gain(0.8) - k) * 0.02
    assert seen.error + (0.8 - 0.96) / (0.8 + seen.last_leverage) * seen.last_update_effect == pytest.approx(redone)


@pytest.mark.parametrize("name", BUILT_IN_LAWS)
@given(errors=st.tuples(*[st.floats(-1e3, 1e3)] * 3), size=st.floats(0, 1e12))
def test_laws_stay_within_their_bounds(name, errors, size):
    seen = Seen(errors[0], 1.0, errors[1], size, size, errors[2])
    assert Forgetting(law=name).settings.get("lambda_min", 0.5) <= apply(name, seen) <= 1


def test_a_law_cannot_use_what_is_not_offered():
    with pytest.raises(ValueError, match="not next_error"):
        declare_law("seer", uses=("next_error",))

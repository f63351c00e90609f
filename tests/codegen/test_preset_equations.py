"""The report's equations are run as printed, against the textbook's matrices and SciPy's discretisation."""

import numpy as np
import pytest
from scipy import signal

import gaugegen
from gaugegen.codegen.printing.preset_equations import preset_equations
from gaugegen.inputs.preset_file import built_in_presets

CELL = gaugegen.load_cell("demo")


def sections(preset, **device):
    found = preset_equations(CELL, gaugegen.load_preset(preset), gaugegen.Device(**device))
    return {section.title: section for section in found}


def worked_out(lines, **given):
    exec("\n".join(lines), {"sqrt": np.sqrt, "exp": np.exp, "log": np.log}, given)
    return given


def test_the_correction_is_the_kalman_filters():
    p = np.array([[4.0, 1.0, 0.5], [1.0, 3.0, 0.2], [0.5, 0.2, 2.0]]) * 1e-4
    entries = {"soc": (0, 0), "soc_u1": (0, 1), "soc_u2": (0, 2), "u1": (1, 1), "u1_u2": (1, 2), "u2": (2, 2)}
    given = {f"p_{name}": p[at] for name, at in entries.items()}
    lines = sections("pngv2021")["Correction"].lines
    found = worked_out(lines, **given, slope=0.7, innovation=0.01, voltage_variance=1e-4)
    h = np.array([0.7, -1, -1])
    gain = p @ h / (h @ p @ h + 1e-4)
    assert [found[f"{name}_correction"] for name in ("soc", "u1", "u2")] == pytest.approx(0.01 * gain)
    posterior = p - np.outer(gain, h @ p)
    assert [found[f"posterior_p_{name}"] for name in entries] == pytest.approx(
        [posterior[at] for at in entries.values()]
    )


def test_the_regression_is_the_circuits_and_leads_back_to_it():
    found, elements = sections("sun2019"), {"R0": 0.05, "R1": 0.02, "R2": 0.03, "tau1": 4.0, "tau2": 60.0}
    denominator = np.polymul([4, 1], [60, 1])
    numerator = np.polyadd(0.05 * denominator, 0.02 * np.array([60, 1]) + 0.03 * np.array([4, 1]))
    b, a = signal.bilinear(numerator, denominator)
    published = {"a1": -a[1], "a2": -a[2], "b0": b[0], "b1": b[1], "b2": b[2]}
    form, *lines = found["Regression"].lines
    assert form == "E(k) = a1*E(k - 1) + a2*E(k - 2) + b0*I(k) + b1*I(k - 1) + b2*I(k - 2)"
    assert worked_out(lines, T=1.0, **elements) == pytest.approx(published | elements | {"T": 1.0})
    theta = {f"theta{k}": x for k, x in enumerate([-a.sum(), a[2], b.sum(), -b[1] - b[2], -b[2]])}
    back = worked_out(found["From the regression to the elements"].lines, **theta)
    assert {name: back[name] for name in published | elements} == pytest.approx(published | elements)


def test_they_follow_the_device():
    def states(**device):
        return {row[0] for row in sections("default", **device)["Model"].table}

    assert {"depth", "current_bias"} <= states() - states(current_sensing="none")
    assert list(sections("default", current_sensing="none")) == ["Model"]


@pytest.mark.exhaustive
def test_each_preset_has_the_sections_of_its_parts():
    for name in built_in_presets():
        preset, found = gaugegen.load_preset(name), sections(name)
        assert ("Regression" in found) == (preset.identification.kind != "none"), name
        assert bool({"Correction", "Filter"} & set(found)) == (preset.filter.kind != "counting"), name
        assert all(section.lines for section in found.values()), name

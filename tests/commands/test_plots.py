from dataclasses import fields
from xml.etree import ElementTree

import numpy as np
import pytest

from gaugegen.errors import GaugegenError
from gaugegen.evaluation.comparison import Comparison
from gaugegen.logs import Log
from gaugegen.plots import runs as plots
from gaugegen.spec.result import Result

AWKWARD = "_$\\frac{ <b>&\x01 電池$"


def result_of(length, **values):
    return Result(**{field.name: np.zeros(length) + values.get(field.name, 0.0) for field in fields(Result)})


def test_the_band_is_three_sigma_and_a_spike_in_a_long_run_shows():
    soc = np.full(200_000, 0.5)
    soc[123_457] = 0.9
    figure = plots.soc_figure(np.arange(len(soc)), result_of(len(soc), soc=soc, soc_sigma=0.01), np.full(len(soc), 0.5))
    level, error = figure.axes
    assert len(level.lines[0].get_ydata()) < 5000
    assert level.lines[0].get_ydata().max() == 90
    assert error.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(3)


def test_a_missing_branch_is_not_drawn():
    figure = plots.parameters_figure(np.arange(5.0), result_of(5, r0_ohm=0.02, r1_ohm=0.01, c1_f=900, forgetting=1))
    assert [[line.get_label() for line in axis.lines] for axis in figure.axes] == [["R0", "R1"], ["C1"], ["λ"]]


def test_the_voltage_error_is_in_millivolts():
    figure = plots.voltage_figure(np.arange(2.0), np.ones(2), np.full(2, 3.7), result_of(2, predicted_voltage_v=3.71))
    assert figure.axes[2].lines[0].get_ydata() == pytest.approx(10)


def test_names_stay_text():
    time = np.arange(3.0)
    comparison = Comparison(Log(time, time, time, time, name=AWKWARD), time, {AWKWARD: time}, {}, {})
    figure = plots.comparison_figure([comparison])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [AWKWARD.replace("\x01", " "), "truth"]
    assert ElementTree.fromstring(plots.render(figure, "svg")).tag.endswith("svg")


@pytest.mark.parametrize("suffix", plots.IMAGE_FORMATS)
def test_the_same_run_gives_the_same_file(tmp_path, suffix):
    paths = [tmp_path / f"{name}.{suffix}" for name in "ab"]
    for path in paths:
        plots.save_figure(plots.soc_figure(np.zeros(1), result_of(1), title=AWKWARD), path)
    assert paths[0].read_bytes() == paths[1].read_bytes()


def test_an_unknown_kind_of_image_is_refused():
    with pytest.raises(GaugegenError, match=r"\.png"):
        plots.image_format("plot.csv")

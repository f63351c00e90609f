import pytest

from gaugegen.api import code_for
from gaugegen.codegen.printing.equations import equations_page


@pytest.mark.parametrize(
    ("preset", "format"),
    [
        *(("default", format) for format in ("f32", "q31", "q15")),
        ("sun2019", "f32"),
        ("sun2019", "q15"),
        ("lao2018", "q31"),
    ],
)
def test_the_generated_examples_have_not_drifted(committed, preset, format):
    for name, text in code_for("panasonic_18650pf", preset, format).files.items():
        committed(f"c_out/{preset}_{format}/{name}", text)


def test_the_page_of_equations_has_not_drifted(committed):
    committed("docs/equations.md", equations_page())

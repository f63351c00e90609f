"""Every function for applications, in the order of the header."""

from collections.abc import Callable
from dataclasses import replace

from gaugegen.codegen.parts.api import WRITES, fraction
from gaugegen.codegen.parts.application.display import Display
from gaugegen.codegen.parts.application.load import Load
from gaugegen.codegen.parts.application.outlook import Outlook
from gaugegen.codegen.parts.application.pack import Pack
from gaugegen.codegen.parts.application.search import Search
from gaugegen.codegen.parts.estimator import Estimator
from gaugegen.codegen.parts.reading import Sensors
from gaugegen.codegen.parts.state import Layout
from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.nodes import Function, Parameter, Variable
from gaugegen.spec.constants.application import KNOWN_SOC_SIGMA
from gaugegen.spec.samples import PPM, Status


def application_functions(layout: Layout, sensors: Sensors, estimator: Estimator, soc_ppm: Variable) -> list[Function]:
    """It adds their records and arguments to the layout."""
    search = Search(layout, sensors, estimator)
    return [
        _set_soc(estimator, soc_ppm),
        _tell(estimator, "set_full", estimator.set_full),
        _tell(estimator, "set_empty", estimator.set_empty),
        *Load(layout, sensors).functions(),
        *Outlook(layout, search).functions(),
        *Display(layout, search).functions(),
        *Pack(layout, estimator).functions(),
    ]


def _set_soc(estimator: Estimator, soc_ppm: Variable) -> Function:
    b = Builder()
    b.refuse((b[soc_ppm] < 0) | (b[soc_ppm] > PPM), Status.ERROR_SOC)
    estimator.set_soc(b, fraction(b[soc_ppm]), b.value(KNOWN_SOC_SIGMA))
    return b.finish("set_soc", [WRITES, Parameter(soc_ppm)], Status.OK)


def _tell(estimator: Estimator, name: str, take: Callable[[Builder], None]) -> Function:
    b = Builder()
    take(b)
    # As quick as the step, with which it shares its stages.
    return replace(b.finish(name, [WRITES], Status.OK), quick=estimator.quick)

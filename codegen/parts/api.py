"""What the functions of the C API share: the gauge as a parameter, and integer units."""

from gaugegen.codegen.program.builder import Builder, Operand, Value
from gaugegen.codegen.program.nodes import GAUGE, Parameter
from gaugegen.spec.samples import PPM

READS, WRITES = Parameter(GAUGE), Parameter(GAUGE, written=True)
LARGEST_OUTPUT = 2_000_000_000


def fraction(ppm: Value, most: int = PPM) -> Value:
    """Only for parts per million that are known to lie from 0 to ``most``."""
    return (ppm.checked(0, most).real().wide() * (1 / PPM)).at_most(most / PPM)


def in_units(b: Builder, value: Operand, per_unit: float, low: int = 0, high: int = LARGEST_OUTPUT) -> Value:
    return (b.value(value).wide() * per_unit).rounded(low, high)

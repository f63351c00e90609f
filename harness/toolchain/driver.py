"""Put a gauge's files together with one of the programs in harness/c that call it."""

from collections.abc import Mapping

from gaugegen.codegen.several_cells.merge import STARTS
from gaugegen.harness.toolchain.cross import c_source


def starting_as(prefix: str, cell: int) -> str:
    """Macros, to follow the header, that make a driver start its gauges as that one of several cells."""
    macros = (f"#define {prefix}_{name}(g, ...) {prefix}_{name}_cell(g, {cell}, __VA_ARGS__)\n" for name in STARTS)
    return "".join(macros) if cell else ""


def with_driver(files: Mapping[str, str], prefix: str, driver: str, cell: int = 0) -> dict[str, str]:
    # No prefix has a hyphen in it, so these names are free.
    binding = f'#include <stdint.h>\n#include "{prefix}.h"\n#define GAUGE(name) {prefix}_##name\n' + starting_as(
        prefix, cell
    )
    return {**files, "driven-gauge.h": binding, f"driver-{driver}": c_source(driver)}

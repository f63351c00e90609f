"""Build for an 8-bit AVR, and count its cycles in simavr."""

import re
import shutil
import subprocess
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from gaugegen.errors import GaugegenError
from gaugegen.harness.toolchain.compiler import Compiler, find_compiler
from gaugegen.harness.toolchain.driver import with_driver
from gaugegen.harness.toolchain.image import Image
from gaugegen.spec.samples import Samples

AVR = "atmega1284p"
FLAGS = (f"-mmcu={AVR}", "-Os", "-ffunction-sections", "-fdata-sections")
MOST_SAMPLES = 1001  # they share the flash with the gauge
_COARSE_CYCLES = 1024
_LONGEST_S = 600


def avr_compiler() -> Compiler:
    compiler = find_compiler("avr-gcc")
    if not (compiler and shutil.which("simavr")):
        raise GaugegenError(f"{AVR} needs avr-gcc, avr-libc and simavr: install them")
    return compiler


def link(files: Mapping[str, str], *flags: str) -> Image:
    """The function `drive` and all that it needs."""
    linking = "-nostartfiles", "-Wl,-e,drive", "-Wl,--gc-sections"
    return Image(avr_compiler().build(files, (*FLAGS, *flags, *linking), ".elf", ("-lm",)))


def count_cycles(files: Mapping[str, str], prefix: str, samples: Samples, soc_ppm: int) -> NDArray[np.int64]:
    """Of the step and the display, with their calls, for each sample after the first."""
    rows = "".join("{{{}, {}, {}, {}u}},\n".format(*sample) for sample in samples.tolist())
    sources = with_driver(files, prefix, "avr_cycles.c") | {"driven-samples.h": rows}
    program = avr_compiler().build(
        sources, (*FLAGS, f"-DFIRST_SOC_PPM={soc_ppm}", "-Wl,--gc-sections"), ".elf", ("-lm",)
    )
    command = ["simavr", "-m", AVR, "-f", "16000000", str(program)]
    try:
        shown = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_LONGEST_S, check=False
        )
    except subprocess.TimeoutExpired as error:
        raise GaugegenError(f"simavr did not finish within {_LONGEST_S} s") from error
    counts = re.findall("<([0-9a-f]{4})([0-9a-f]{4})", shown.stdout + shown.stderr)
    if len(counts) != len(samples):
        raise GaugegenError(f"simavr stopped after {len(counts)} of {len(samples)} samples")
    coarse, fine = np.array([[int(count, 16) for count in pair] for pair in counts], np.int64).T
    cycles: NDArray[np.int64] = fine + 2**16 * np.rint((coarse * _COARSE_CYCLES - fine) / 2**16).astype(np.int64)
    return cycles[1:] - cycles[0]

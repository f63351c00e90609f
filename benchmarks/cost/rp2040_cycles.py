"""Hold the Cortex-M0+'s estimated cycles against rp2040js (MIT), sample by sample.

python -m benchmarks.cost.rp2040_cycles

It needs Node.js, and fetches the emulator through npm.
"""

import json
import subprocess
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from gaugegen.api import code_for, samples_of
from gaugegen.battery.cell import Cell
from gaugegen.cost.step import count_samples, with_jitter
from gaugegen.cost.whole import EACH_SAMPLE
from gaugegen.harness.running.emulator import Emulator
from gaugegen.harness.toolchain.cache import cached_file
from gaugegen.harness.toolchain.cores import CORES
from gaugegen.harness.toolchain.cross import find_toolchain
from gaugegen.harness.toolchain.driver import with_driver
from gaugegen.harness.toolchain.image import Image
from gaugegen.inputs.cell_file import load_cell
from gaugegen.spec.samples import Samples
from gaugegen.terminal.table import format_table

RELEASE = "rp2040js@1.4.3"
CORE = CORES["cortex-m0plus"]
SAMPLES, SOC_PPM = 121, 800_000


def comparison(cell: Cell, samples: Samples) -> str:
    samples, rows = with_jitter(samples[:SAMPLES]), []
    for format in ("q15", "f32"):
        files = with_driver(code_for(cell, "default", format).files, "gauge", "whole.c")
        image = Image(find_toolchain(CORE, "gcc").build(files))
        ours = count_samples(Emulator(CORE, image), "gauge", EACH_SAMPLE, samples, SOC_PPM, False)[1].cycles
        theirs = _in_rp2040js(image, samples)
        gap = np.abs(ours - theirs).max()
        rows.append([format, f"{ours.mean():,.1f}", f"{theirs.mean():,.1f}", f"{gap:,}"])
    return format_table([f"Cycles, over {len(samples) - 1} samples", "Estimated", RELEASE, "Largest gap"], rows)


def _in_rp2040js(image: Image, samples: Samples) -> np.ndarray:
    job = {
        "contents": [(address, data.hex()) for address, data in image.contents.items()],
        "samples": samples.tobytes().hex(),
        "count": len(samples),
        "soc_ppm": SOC_PPM,
        "drive": (image.symbols["drive"].start, image.symbols["drive"].end),
        "entries": [image.symbols[f"gauge_{name}"].start for name in EACH_SAMPLE],
    }
    with tempfile.TemporaryDirectory() as folder, tarfile.open(cached_file(RELEASE, ".tgz", _download)) as archive:
        archive.extractall(folder, filter="data")
        command = ["node", Path(__file__).with_suffix(".js"), Path(folder, "package")]
        shown = subprocess.run(command, input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True)
    return np.array(json.loads(shown.stdout))


def _download(folder: Path) -> Path:
    subprocess.run(["npm", "pack", "--silent", RELEASE], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return next(folder.glob("*.tgz"))


if __name__ == "__main__":
    demo = load_cell("demo")
    print(comparison(demo, samples_of(None, demo)))

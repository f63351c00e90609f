"""`generate --esphome`: the component on ESPHome's host platform.

That platform has no deep sleep. A signal runs the same shutdown hooks, so it stands in for one.
"""

import os
import re
import signal
import subprocess
from pathlib import Path

import pytest
from firmware import Firmware

import gaugegen
from gaugegen.inputs.device import Device

pytestmark = pytest.mark.exhaustive
UNKNOWN = 2**32 - 1
SECOND_GAUGE = """
  - platform: template
    id: other_voltage
    lambda: return 3.9;
    update_interval: 50ms
  - platform: template
    id: failing_temperature
    lambda: return NAN;
  - platform: battery_gauge
    voltage: other_voltage
    temperature: failing_temperature
    percentage:
      name: Other
"""


@pytest.fixture(scope="module")
def program(tmp_path_factory, tool):
    folder = tmp_path_factory.mktemp("esphome")
    gaugegen.generate("demo", folder, esphome=True)
    example = (folder / "example.yaml").read_text().replace("logger:", "logger:\n  level: VERBOSE")
    example = re.sub(r"update_interval: 10?s", "update_interval: 50ms", example)
    example = re.sub(r"return 3\.\d+;", 'return atof(getenv("VOLTS"));', example)
    (folder / "test.yaml").write_text(example + SECOND_GAUGE)
    built = subprocess.run([tool("esphome"), "compile", "test.yaml"], cwd=folder, capture_output=True, text=True)
    assert built.returncode == 0, built.stdout + built.stderr
    assert not re.search(r"battery_gauge/.*warning", built.stdout + built.stderr)
    return next(folder.glob(".esphome/build/*/.pioenvs/*/program"))


class Node:
    """The first gauge's side of the log of one power-up. The second gauge's samples are those at 3.9 V."""

    def __init__(self, program, preferences, volts):
        environment = os.environ | {"VOLTS": str(volts), "ESPHOME_PREFDIR": str(preferences)}
        with subprocess.Popen(
            ["stdbuf", "-oL", program], env=environment, stdout=subprocess.PIPE, text=True
        ) as running:
            lines = [running.stdout.readline()]
            while lines[-1] and sum("'Battery' >>" in line for line in lines) < 12:
                lines.append(running.stdout.readline())
            running.send_signal(signal.SIGTERM)
            self.log = "".join(lines) + running.stdout.read()
        rows = re.findall(r"Sample: (-?\d+) uA, (\d+) uV, (\d+) mC, (\d+) ms; SOC (\d+)", self.log)
        rows = [tuple(map(int, row)) for row in rows]
        self.rows, self.other_rows = ([row for row in rows if (row[1] == 3_900_000) == is_other] for is_other in (0, 1))
        self.boots = [(int(size), int(off_s)) for size, off_s in re.findall(r"from (\d+) saved .* (\d+) s", self.log)]

    def published(self, name):
        return float(re.findall(rf"'{name}' >> (\S+)", self.log)[-1])


def replayed(rows, blob=b"", off_s=UNKNOWN, **device):
    gauge = Firmware(device=Device(**device))
    gauge.boot(gauge.sample(rows[0][:4]), blob, len(blob), off_s)
    for *sample, soc_ppm in rows:
        gauge.step(gauge.sample(sample))
        assert gauge.soc_ppm() == soc_ppm
    return gauge


def test_it_publishes_what_the_c_gives_and_goes_on_after_a_shutdown(program, tmp_path):
    first = Node(program, tmp_path, 3.7)
    gauge = replayed(first.rows)
    replayed(first.other_rows, current_sensing="none")
    assert first.boots == [(0, UNKNOWN)] * 2
    assert first.published("Battery") == pytest.approx(100 * gauge.soc, abs=3)
    assert first.published("Battery time to empty") == pytest.approx(20 * 60 * gauge.soc, rel=0.1)  # at C/20
    assert first.published("Battery health") == 100
    assert first.published("Battery uncertainty") == pytest.approx(gauge.soc_sigma_ppm() / 5e3, abs=1)

    second = Node(program, tmp_path, 3.72)
    size, off_s = max(second.boots)
    assert size >= len(gauge.saved())
    assert off_s < 30
    replayed(second.rows, gauge.saved(), off_s)
    assert second.rows[0][-1] != Node(program, tmp_path / "erased", 3.72).rows[0][-1]


def test_a_damaged_state_leaves_its_summary(program, tmp_path):
    gauge = replayed(Node(program, tmp_path, 3.7).rows)
    (stored,) = Path(tmp_path).glob("*.prefs")
    piece = gauge.saved()[100:140]
    assert stored.read_bytes().count(piece) == 1
    stored.write_bytes(stored.read_bytes().replace(piece, b"\x55" * len(piece)))
    again = Node(program, tmp_path, 3.72)
    assert min(again.boots)[0] == 40
    assert again.rows[0][-1] == pytest.approx(gauge.soc_ppm(), abs=2000)

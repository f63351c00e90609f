"""Play a later release, in which every kind of part has other settings, and open what the earlier ones left.

Run as `later_release.py FOLDER [STATE ...]`. The parts are replaced before anything else imports them.
"""

import json
import sys
import tomllib
from pathlib import Path
from typing import Annotated, ClassVar

import tomli_w

from gaugegen.inputs import laws
from gaugegen.inputs import preset_parts as parts
from gaugegen.inputs.preset_parts import within


class TableCircuit(parts.TableCircuit):
    refresh_s: Annotated[float, within(0.1, 16)] = 12.0
    added: bool = True


class LearningFilter(parts.LearningFilter):
    initial_soc_variance: Annotated[float, within(0.02, 0.1)] = 0.02  # which moves scales in fixed point
    noise_share: Annotated[float, within(1, 50)] = 6.0  # in a narrower range
    shape_gap_share: ClassVar[float] = 0.25  # retired


class ArxIdentification(parts.ArxIdentification):
    adopt_every_steps: Annotated[int, within(1, 20)] = 2  # which adds a member
    covariance_cap: ClassVar[float] = 1.0
    added: Annotated[float, within(0, 1)] = 0.5


class UnscentedFilter(parts.UnscentedFilter):
    beta: Annotated[float, within(0, 4)] = 1.5
    added: bool = False


class Monitor(parts.Monitor):
    misfit_v: Annotated[float, within(0.005, 2)] = 0.2


for part in (TableCircuit, LearningFilter, ArxIdentification, UnscentedFilter, Monitor):
    setattr(parts, part.__name__, part)
laws.LAWS["squared_error"].settings["lambda_min"] = laws.Setting(0.98, 0.5, 0.9999)

from frozen_releases import FIRST, SECOND, located, read_json, restored, saved_states  # noqa: E402

from gaugegen.inputs import preset_file  # noqa: E402

folder = Path(sys.argv[1])
for path in preset_file._BUILT_IN.glob("*.toml"):
    tables = tomllib.loads(path.read_text(encoding="utf-8"))
    if tables.get("identification", {}).get("kind") == "arx":
        tables["identification"].pop("covariance_cap", None)
        tables["identification"] |= {"added": 0.25, "settling_steps": 7}
    (folder / path.name).write_text(tomli_w.dumps(tables), encoding="utf-8")
preset_file._BUILT_IN = folder

presets = {}
for release in (FIRST, SECOND):
    for source in read_json(release / "presets.json"):
        preset = preset_file.load_preset(located(release, source))
        preset_file.save_preset(preset, folder / "again")
        again = preset_file.load_preset(folder / "again")
        assert again == preset
        presets[f"{release.name}/{source}"] = {
            "tables": preset.tables(),
            "notes": preset.notes,
            "digest": preset.digest,
            "known_as": [preset.released.digest, again.released.digest],
        }
summaries = {name: restored(saved_states()[name]).read("summary") for name in sys.argv[2:]}
print(json.dumps({"presets": presets, "summaries": summaries}))

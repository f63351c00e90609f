"""Each release wrote or read everything in its folder. Nothing here writes one: when a test fails, mend the product."""

import hashlib
import json
from pathlib import Path

import pytest

DIGESTS = {
    "frozen": "08eeb23892c1b97627d94ad0a62fdd9c32e5c98ad625c2023cbb501026b7a155",
    "frozen_0_2_0": "9b423eae920ad8c5fb259bb0431cba052c84a48cd1acf49196e84b2a84fd3e2f",
}


@pytest.mark.parametrize("name", DIGESTS)
def test_nothing_frozen_has_been_edited(name):
    folder = Path(__file__).with_name(name)
    files = {
        path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8")
        for path in folder.rglob("[!.]*")
        if path.is_file()
    }
    assert hashlib.sha256(json.dumps(files, sort_keys=True).encode()).hexdigest() == DIGESTS[name]

"""Whether a target holds the gauge that it should. The envelope of a saved state says what its C was made from."""

import zlib
from importlib.metadata import version

import numpy as np

from gaugegen.codegen.formats import FORMATS
from gaugegen.harness.board.interface import BLOB, SAMPLE
from gaugegen.harness.board.oracle import Oracle
from gaugegen.harness.board.protocol import Operation, Target, Words, release_name, release_word
from gaugegen.spec.samples import PPM

_KIND, _LENGTH, _CELL, _PRESET, _MEMBERS, _DEVICE = 0, 1, 2, 3, 4, 9
_DEVICE_MARK = ord("D")


def what_else(target: Target, oracle: Oracle) -> str | None:
    """What the target was built for, if that is not the oracle's gauge: "another cell file"."""
    hello, release = target.hello, version("gaugegen")
    if hello.release != release_word(release):
        return f"release {release_name(hello.release)} of gaugegen, and this is {release}"
    if other := _by_envelope(target, oracle, "init_at"):
        return other
    if hello.interface != oracle.interface.digest:
        return "other functions: another list of cells, or another release of gaugegen"
    return _by_envelope(target, oracle, "init_at_cell") if oracle.code.source.chosen else None


def _by_envelope(target: Target, oracle: Oracle, start: str) -> str | None:
    """The gauge itself is never sent, since its size may be another."""
    interface, code = oracle.interface, oracle.code
    started = oracle.call(start, 1, {"soc_ppm": PPM // 2, "chosen": code.source.chosen})
    ours = oracle.call("save", 1, {}, g=started.after["g"], size=oracle.save_size).after[BLOB][0]
    number, blob = list(interface.signatures).index, interface.parts.index(BLOB)
    given = {
        interface.parts.index(part): started.before[name].view(np.uint32)
        for name, part in started.signature.parts.items()
        if part == SAMPLE or part.startswith("number")
    }
    target.call(Operation.FIRST_FUNCTION + number(start), given, ())
    size = np.array([4 * target.sizes[blob]], np.uint32)
    target.call(Operation.FIRST_FUNCTION + number("save"), {interface.parts.index("number_0"): size}, ())
    theirs = target.read(blob)
    theirs = theirs[: max(theirs[_LENGTH] & 0xFFFF, _DEVICE + 1)]
    # A save that is itself at fault names nothing, and the calls will show that fault.
    if zlib.crc32(theirs[:-1].astype("<u4").tobytes()) != theirs[-1] or not theirs[: _MEMBERS + 1].all():
        return None
    formats = {each.code: name for name, each in FORMATS.items()}
    differences = {
        f"the format {formats.get(int(theirs[_KIND]) >> 24)}, not {code.format}": (theirs ^ ours[_KIND])[_KIND] >> 24,
        "another cell file": theirs[_CELL] != ours[_CELL],
        f"another preset than {code.preset.name}": theirs[_PRESET] != ours[_PRESET],
        "another device file": _device(theirs) != _device(ours),
    }
    named = " and ".join(text for text, differs in differences.items() if differs)
    other_members = f"other members of {code.prefix}_t: another list of cells, or another release of gaugegen"
    return named or (other_members if theirs[_MEMBERS] != ours[_MEMBERS] else None)


def _device(blob: Words) -> int:
    return int(blob[_DEVICE]) if blob[_DEVICE] >> 24 == _DEVICE_MARK else 0

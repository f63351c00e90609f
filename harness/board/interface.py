"""What the replay loop holds and can call. Its C and the host's side are both made from this."""

import zlib
from typing import NamedTuple

from gaugegen.codegen.generate import Code
from gaugegen.codegen.program.nodes import GAUGE, Function, Record, Type
from gaugegen.codegen.several_cells.merge import STARTS
from gaugegen.codegen.several_cells.single import CHOSEN

SAMPLE, BLOB, NEIGHBOUR = "sample", "blob", "neighbour"  # the last is a second gauge, which makes a pack
_MOST_PARTS = 32  # a request names them by the bits of a word


class Argument(NamedTuple):
    name: str
    c_type: str = ""  # of a number
    record: Record | None = None

    @property
    def is_number(self) -> bool:
        return bool(self.c_type)


class Signature(NamedTuple):
    name: str
    arguments: tuple[Argument, ...]
    returns: Type

    @property
    def parts(self) -> dict[str, str]:
        """By each argument's name, where the loop holds it. Numbers share their places with other functions'."""
        numbers = [argument.name for argument in self.arguments if argument.is_number]
        return {a.name: f"number_{numbers.index(a.name)}" if a.is_number else a.name for a in self.arguments}

    @property
    def passed(self) -> list[Argument]:
        """The neighbour follows the gauge in memory, and is reached through it."""
        return [argument for argument in self.arguments if argument.name != NEIGHBOUR]


class Interface:
    """The numbers of the first two functions and of the first three parts never change. Through them, a target that
    was built for anything else can still say what that was.
    """

    def __init__(self, code: Code) -> None:
        signatures = [*map(_signature, code.program.functions)]
        sample = next(argument for each in signatures for argument in each.arguments if argument.name == SAMPLE)
        signatures += _written_by_hand(sample)
        if code.source.served:
            signatures += [_told_its_cell(each) for each in signatures if each.name in (*STARTS, "boot")]
        by_name = {each.name: each for each in signatures}
        self.signatures = {name: by_name[name] for name in ("init_at", "save")} | by_name
        self.records = {a.name: a.record for each in signatures for a in each.arguments if a.record}
        held = (part for each in signatures for part in each.parts.values())
        self.parts = list(dict.fromkeys([SAMPLE, BLOB, "number_0", *held]))
        self.longest_earlier_state = 4 * max((decoder.words for decoder in code.decoders), default=0)
        assert len(self.parts) <= _MOST_PARTS

    @property
    def digest(self) -> int:
        calls = [(name, [(a.name, a.c_type) for a in each.arguments]) for name, each in self.signatures.items()]
        return zlib.crc32(repr((calls, self.parts)).encode())


def _signature(function: Function) -> Signature:
    arguments = (
        Argument(what.name, record=what) if isinstance(what, Record) else Argument(what.name, what.type.value)
        for what, _ in function.parameters
    )
    return Signature(function.name, tuple(arguments), function.returns)


def _written_by_hand(sample: Argument) -> list[Signature]:
    gauge, blob = Argument(GAUGE.name, record=GAUGE), (Argument(BLOB), Argument("size", "size_t"))
    pack = gauge, Argument(NEIGHBOUR, record=GAUGE), Argument("count", "size_t")
    return [
        Signature("save", (gauge, *blob), Type.STATUS),
        Signature("restore", (gauge, *blob), Type.STATUS),
        Signature("adopt", (gauge, *blob), Type.STATUS),
        Signature("carry_over", (gauge, sample, *blob), Type.STATUS),
        Signature("boot", (gauge, sample, *blob, Argument("off_s", "uint32_t")), Type.STATUS),
        Signature("wake", (gauge, sample, Argument("off_s", "uint32_t")), Type.STATUS),
        Signature("pack_soc_ppm", pack, Type.INT),
        Signature("pack_imbalance_ppm", pack, Type.INT),
    ]


def _told_its_cell(plain: Signature) -> Signature:
    gauge, *others = plain.arguments
    return Signature(f"{plain.name}_cell", (gauge, Argument(CHOSEN.name, "int32_t"), *others), plain.returns)

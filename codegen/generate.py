"""From a cell and a preset to C."""

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

from gaugegen.battery.cell import Cell
from gaugegen.codegen.fixed.fuse import fuse_products
from gaugegen.codegen.fixed.intervals import prove
from gaugegen.codegen.fixed.lower import lower
from gaugegen.codegen.fixed.shifts import merge_shifts
from gaugegen.codegen.formats import Format, number_format
from gaugegen.codegen.memo import remembered
from gaugegen.codegen.parts.gauge import Gauge
from gaugegen.codegen.parts.identification.laws import SYMBOLIC_LAWS
from gaugegen.codegen.parts.state import Mirror
from gaugegen.codegen.passes.bounds import prove_indices
from gaugegen.codegen.passes.expand import expand
from gaugegen.codegen.passes.exponents import drop_exponents
from gaugegen.codegen.passes.fold import fold_constants
from gaugegen.codegen.passes.prune import prune
from gaugegen.codegen.passes.share import share_subexpressions
from gaugegen.codegen.passes.stores import drop_dead_stores
from gaugegen.codegen.passes.strip import strip_hints, strip_idle_clamps
from gaugegen.codegen.printing.boot import resting_ua
from gaugegen.codegen.printing.files import print_files
from gaugegen.codegen.printing.saved_state import Migration, SavedLayout, migration_into, saved_layout, string_layout
from gaugegen.codegen.program.check import check_program
from gaugegen.codegen.program.nodes import Program
from gaugegen.codegen.several_cells.merge import Unlike, merge, merged_variables
from gaugegen.codegen.several_cells.names import c_names
from gaugegen.codegen.several_cells.shapes import in_one_shape
from gaugegen.codegen.several_cells.single import cell_member, count_cells, program_of_cell
from gaugegen.codegen.simulator.machine import Simulator
from gaugegen.errors import GaugegenError
from gaugegen.inputs.device import ORDINARY_DEVICE, Device
from gaugegen.inputs.device_check import check_device
from gaugegen.inputs.hardware import Hardware
from gaugegen.inputs.laws import LAWS
from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_formats import check_format
from gaugegen.releases.states import decoders
from gaugegen.spec import golden
from gaugegen.spec.internals import Implausible
from gaugegen.spec.samples import Flag, Status
from gaugegen.spec.string import CellFlag

MAX_PREFIX_LENGTH = 48
_COARSEST_STEP = 1e-6  # of a stored value, as a fraction of its typical size
# PREFIX_t or PREFIX.h would collide with the C library's.
_TAKEN_PREFIX = re.compile(
    r"u?int(_least|_fast)?(\d+|max|ptr)|size|ptrdiff|wchar|max_align|float|double|std(int|def|bool|io|lib)|math|string",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Code:
    """A gauge in one number format: its C, and the program that the C was printed from.

    Where the C serves several cells, the cell, the program and the mirrors are those of one of them.
    """

    cell: Cell
    preset: Preset
    format: str
    prefix: str
    program: Program
    mirrors: dict[str, Mirror]
    files: dict[str, str]
    digest: str
    source: "Source"
    decoders: Sequence[Any] = ()  # of the states of earlier releases that the C migrates
    string: Program | None = None  # the program with the functions of a string of cells too

    @property
    def device(self) -> Device:
        return self.source.device

    @cached_property
    def simulator(self) -> Simulator:
        return remembered((self.program, self.format), lambda: Simulator(self.program, number_format(self.format)))

    @property
    def soc_scale(self) -> float:
        """What the state's member `soc` is multiplied by to give a fraction."""
        soc = next(member for member in self.program.members() if member.name == "soc")
        return 2.0 ** -(soc.fraction_bits or 0)


class Served(NamedTuple):
    """One of several cells."""

    cell: Cell
    mirrors: dict[str, Mirror]


@dataclass(frozen=True)
class Source:
    """A gauge before it has a number format: its program over the reals, and what its C is printed with."""

    cell: Cell
    preset: Preset
    prefix: str
    program: Program
    mirrors: dict[str, Mirror]
    origin_uv: int
    adoption: Program  # what takes a record of learnt values over; it is no part of the API
    device: Device = ORDINARY_DEVICE
    served: tuple[Served, ...] = ()  # empty in a gauge for one cell
    string: Program | None = None  # the functions of a string of cells
    chosen: int = 0  # which of those the cell and the mirrors are of

    @property
    def cells(self) -> list[Cell]:
        return [served.cell for served in self.served] or [self.cell]

    def of_cell(self, chosen: int) -> "Source":
        return replace(self, **self.served[chosen]._asdict(), chosen=chosen) if self.served else self

    def in_format(self, format: str, printer: Callable[..., dict[str, str]] = print_files) -> Code:
        """The C also holds the names and the notes, which no digest does."""
        texts = [(cell.name, cell.notes) for cell in self.cells], self.preset.name, self.prefix
        key = self.program, self.adoption, self.string, repr(texts), self.chosen, format, printer
        code = remembered(key, lambda: self._in_format(format, printer))
        return replace(code, files=dict(code.files), source=self, cell=self.cell, preset=self.preset)

    def _in_format(self, format: str, printer: Callable[..., dict[str, str]]) -> Code:
        cells, preset, prefix, numbers = self.cells, self.preset, self.prefix, number_format(format)
        check_format(preset, numbers.name)
        program, adoption, *string = _compile_together(
            [self.program, self.adoption, *filter(None, [self.string])], numbers
        )
        printed = _joined([program, *string])
        for chosen in range(len(cells)):
            _check_resolution(program, self.of_cell(chosen).mirrors, format)
        cell, digests = cells[0], " ".join(each.digest for each in cells)
        hardware = "" if self.device == ORDINARY_DEVICE else f" {self.device.digest}"
        presets = list(dict.fromkeys([preset.digest, *[preset.released.digest] * preset.released.existed]))
        digest = hashlib.sha256(f"{digests} {' '.join(presets)} {format} {prefix}{hardware}".encode()).hexdigest()
        saved = saved_layout(program, numbers, cell.digest, presets, self.device)
        saved_string = string_layout(printed, numbers, saved) if string else None
        migration = self._migration(adoption, numbers, saved)
        files = printer(
            printed,
            numbers,
            prefix,
            adoption if migration else None,
            digest=digest,
            cell=cell,
            cells=cells,
            cell_names=c_names(cells) if self.served else [],
            preset=preset,
            device=self.device,
            hardware=Hardware(cell, self.device),
            origin_uv=self.origin_uv,
            resting_ua=[resting_ua(each, self.device) for each in cells],
            saved=saved,
            migration=migration,
            string=saved_string,
            golden=golden,
            CellFlag=CellFlag,
            Status=Status,
            Flag=Flag,
            Implausible=Implausible,
        )
        own = program_of_cell(program, self.chosen) if self.served else program
        layouts = migration.decoders if migration else ()
        return Code(
            self.cell,
            preset,
            format,
            prefix,
            own,
            self.mirrors,
            files,
            digest,
            self,
            layouts,
            printed if string else None,
        )

    def _migration(self, adoption: Program, format: Format, saved: SavedLayout) -> Migration | None:
        """A state of an earlier release needs a decoder, unless its members and its settings are still today's."""
        released, today = self.preset.released, self.preset.tables()
        found = decoders.decoders_for(self.cells, released, today, self.device.figures(), format.name, LAWS)
        needed = [each for each in found if each.members != saved.members or released.differences_from(today)]
        return migration_into(adoption, format, saved, needed, decoders.template()) if needed else None


def generate_code(
    cell: Cell | Sequence[Cell],
    preset: Preset,
    format: str = "f32",
    prefix: str = "gauge",
    *,
    device: Device = ORDINARY_DEVICE,
) -> Code:
    _check_prefix(prefix)
    cells = [cell] if isinstance(cell, Cell) else list(cell)
    if not cells:
        raise GaugegenError("a gauge needs at least one cell")
    source = _source(cells[0], preset, prefix, device) if len(cells) == 1 else _shared(cells, preset, prefix, device)
    return source.in_format(format)


def _source(cell: Cell, preset: Preset, prefix: str, device: Device) -> Source:
    def build() -> Source:
        gauge = Gauge(cell, preset, device)
        program, adoption = gauge.program(), gauge.adoption()
        mirrors, origin_uv = gauge.layout.mirrors, gauge.sensors.origin_uv
        return Source(cell, preset, prefix, program, mirrors, origin_uv, adoption, device, string=gauge.string())

    check_device(device, cell, preset)
    law = preset.forgetting.law if preset.forgetting else ""  # a user may declare one anew under the same name
    key = cell.digest, preset.model_dump_json(), preset.released, device, repr(LAWS.get(law)), SYMBOLIC_LAWS.get(law)
    return replace(remembered(key, build), cell=cell, preset=preset, prefix=prefix)


def _shared(cells: list[Cell], preset: Preset, prefix: str, device: Device) -> Source:
    c_names(cells)
    if device.series_cells:
        raise GaugegenError("a string is of one kind of cell; generate each with a prefix of its own")
    sources = [_source(cell, preset, prefix, device) for cell in in_one_shape(cells)]
    programs = [source.program for source in sources]
    adoptions = [source.adoption for source in sources]
    widest = max(range(len(cells)), key=lambda k: cells[k].limits.max_current_a)
    try:
        variables = merged_variables(programs)
        program = merge(programs, variables, widest)
        adoption = merge(adoptions, variables | merged_variables(adoptions), widest)
    except Unlike as reason:
        names = ", ".join(repr(cell.name[:60]) for cell in cells)
        raise GaugegenError(
            f"the cells {names} cannot share one copy of the code: {reason}; generate each with a prefix of its own"
        ) from None
    program = replace(program, variables=(*program.variables, cell_member(len(cells))))
    # A member that a cell needs only for the shape's sake is unknown to that cell's reference.
    served = tuple(Served(cell, Gauge(cell, preset, device).layout.mirrors) for cell in cells)
    return replace(sources[0], program=program, adoption=adoption, served=served).of_cell(0)


def compile_program(program: Program, format: Format) -> Program:
    """Run the passes that take the program over reals to one that a format's C can be printed from."""
    program = check_program(program) if format.fixed else drop_exponents(check_program(program))
    program = expand(strip_idle_clamps(_tidy(drop_dead_stores(program))), format)
    if not format.fixed:
        return _proved(_tidy(strip_hints(program)), format)
    program = prune(share_subexpressions(lower(_tidy(program), format)))
    return _proved(prune(share_subexpressions(merge_shifts(fuse_products(program)))), format)


def _proved(program: Program, format: Format) -> Program:
    cells = count_cells(program)
    for own in [program_of_cell(program, chosen) for chosen in range(cells)] if cells > 1 else [program]:
        if format.fixed:
            for function in own.functions:
                prove(function)
        else:
            prove_indices(own)
    return program


def _joined(programs: Sequence[Program]) -> Program:
    variables = chain.from_iterable(program.variables for program in programs)
    return Program(tuple(variables), tuple(chain.from_iterable(program.functions for program in programs)))


def _compile_together(programs: Sequence[Program], format: Format) -> list[Program]:
    """So that they agree on each member's scale. Only the first loses variables, in a floating-point format."""
    whole = _joined(programs)
    compiled = remembered((whole, format), lambda: compile_program(whole, format))
    variables, functions, later = list(compiled.variables), list(compiled.functions), []
    for program in reversed(programs[1:]):
        later.append(Program(tuple(variables[-len(program.variables) :]), tuple(functions[-len(program.functions) :])))
        del variables[-len(program.variables) :], functions[-len(program.functions) :]
    return [Program(tuple(variables), tuple(functions)), *reversed(later)]


def _tidy(program: Program) -> Program:
    return prune(share_subexpressions(fold_constants(program)))


def _check_resolution(program: Program, mirrors: dict[str, Mirror], format: str) -> None:
    """Room for a huge range is paid for in precision, and past a point the gauge would be wrong in silence."""
    for member in program.members():
        if member.fraction_bits is not None and member.name in mirrors and not (member.is_normalised or member.room):
            step = 2.0**-member.fraction_bits
            if step > _COARSEST_STEP * mirrors[member.name].typical:
                raise GaugegenError(
                    f"{format} cannot hold {member.name} ({member.doc}): with room for "
                    f"±{member.range.bound * step:.3g} {member.unit} it would move in steps of {step:.1g}; "
                    f"lower limits.max_current_a in the cell file, or use a float format"
                )


def _check_prefix(prefix: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", prefix) or len(prefix) > MAX_PREFIX_LENGTH:
        raise GaugegenError(
            f"the prefix {prefix[:60]!r} is no C identifier: start it with a letter, and use at most "
            f"{MAX_PREFIX_LENGTH} ASCII letters, digits and underscores"
        )
    if _TAKEN_PREFIX.fullmatch(prefix):
        raise GaugegenError(f"the prefix {prefix!r} gives a name that the C library already has; choose another")

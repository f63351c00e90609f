"""What a linked program holds: its bytes, its symbols, and the function that each instruction came from."""

import io
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, cast

from gaugegen.errors import GaugegenError
from gaugegen.harness.toolchain.compiler import INSTALL_EXTRA

_ALLOCATED, _WRITABLE = 2, 1


class Span(NamedTuple):
    name: str
    start: int
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size


class Image:
    def __init__(self, path: Path) -> None:
        try:
            from elftools.elf.elffile import ELFFile
        except ImportError as error:
            raise GaugegenError(f"other cores than the host need pyelftools: {INSTALL_EXTRA}") from error
        self.path = path
        self._elf = cast(Any, ELFFile(io.BytesIO(path.read_bytes())))
        sections = [section for section in self._elf.iter_sections() if section["sh_flags"] & _ALLOCATED]
        self.contents: dict[int, bytes] = {
            section["sh_addr"]: section.data() for section in sections if section["sh_type"] != "SHT_NOBITS"
        }
        self.flash_bytes = sum(map(len, self.contents.values()))
        self.static_ram_bytes = sum(section["sh_size"] for section in sections if section["sh_flags"] & _WRITABLE)
        self._flash_end = max(s["sh_addr"] + s["sh_size"] for s in sections if not s["sh_flags"] & _WRITABLE)
        text = self._elf.get_section_by_name(".text")
        self.code = Span(".text", text["sh_addr"], text["sh_size"])
        self.symbols: dict[str, Span] = {}
        self.functions: list[Span] = []
        for symbol in self._elf.get_section_by_name(".symtab").iter_symbols():
            kind = symbol["st_info"]["type"]
            if kind == "STT_FUNC" and symbol["st_shndx"] != "SHN_UNDEF":
                span = Span(symbol.name, symbol["st_value"] & ~1, symbol["st_size"])  # bit 0 marks Thumb code
                self.symbols[symbol.name] = span
                # The compiler's copies of a function have names like scale.constprop.0.
                self.functions.append(span._replace(name=symbol.name.partition(".")[0]))
            elif kind == "STT_OBJECT":
                self.symbols[symbol.name] = Span(symbol.name, symbol["st_value"], symbol["st_size"])

    def flash_sizes(self) -> dict[str, int]:
        """Largest first, and each once: library routines have several names."""
        constant = [span for span in self.symbols.values() if span.size and span.start < self._flash_end]
        return {span.name: span.size for span in sorted({s.start: s for s in constant}.values(), key=lambda s: -s.size)}

    @cached_property
    def inlined(self) -> list[tuple[tuple[str, ...], Span]]:
        """Each stretch of inlined code, after the names of the inlined functions around it. Outer ones come first."""
        dwarf = self._elf.get_dwarf_info(relocate_dwarf_sections=False)
        return [found for unit in dwarf.iter_CUs() for found in self._inlined_in(dwarf, unit.get_top_DIE(), ())]

    def _inlined_in(self, dwarf: Any, parent: Any, around: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Span]]:
        for entry in parent.iter_children():
            if entry.tag == "DW_TAG_inlined_subroutine":
                name = _name_of(entry)
                for start, end in _addresses_of(dwarf, entry):
                    if self.code.start <= start < end <= self.code.end:
                        yield around, Span(name, start, end - start)
                yield from self._inlined_in(dwarf, entry, (*around, name))
            elif entry.tag in ("DW_TAG_subprogram", "DW_TAG_lexical_block"):
                yield from self._inlined_in(dwarf, entry, around)


def _name_of(entry: Any) -> str:
    while "DW_AT_name" not in entry.attributes:
        links = [link for link in ("DW_AT_abstract_origin", "DW_AT_specification") if link in entry.attributes]
        if not links:
            return "unnamed"
        entry = entry.get_DIE_from_attribute(links[0])
    return str(entry.attributes["DW_AT_name"].value.decode())


def _addresses_of(dwarf: Any, entry: Any) -> Iterator[tuple[int, int]]:
    attributes = entry.attributes
    if "DW_AT_high_pc" in attributes:
        start, high = attributes["DW_AT_low_pc"].value, attributes["DW_AT_high_pc"]
        yield start, high.value if high.form == "DW_FORM_addr" else start + high.value
    elif "DW_AT_ranges" in attributes:
        unit_start = entry.cu.get_top_DIE().attributes.get("DW_AT_low_pc")
        base = unit_start.value if unit_start else 0
        for item in dwarf.range_lists().get_range_list_at_offset(attributes["DW_AT_ranges"].value, cu=entry.cu):
            if hasattr(item, "base_address"):
                base = item.base_address
            else:
                offset = 0 if item.is_absolute else base
                yield offset + item.begin_offset, offset + item.end_offset

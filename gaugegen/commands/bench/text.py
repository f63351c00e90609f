"""The figures of `gaugegen bench` as text."""

from collections.abc import Iterator, Mapping
from typing import Any

Figures = Mapping[str, Any]

_HOST = """\
{preset} in {format} on the host: {steps:,} steps of {log}
{compiler}: {flags}

{whole[ns_per_sample]:,.1f} ns a sample with the display
{ns_per_step:,.1f} ns a step through run()
Both have their conversions in them, and are the fastest of several runs."""

_HEAD = """\
{preset} in {format} on {target}: {whole[steps]:,} steps of {log}, {whole[period_ms]:,} ms apart
{whole[compiler]}: {whole[flags]}

The whole gauge: step and display     mean    worst   if the period jitters"""

_PER_SAMPLE = "  {title:<31}{mean:9,.0f}{max:9,}{jitter_mean:12,.0f}{jitter_max:9,}"

_MEMORY = """\
Flash {flash_bytes:7,} B   at -Os: init, restore, carry over, save, step, display and time to empty
      {flash_without_migration_bytes:7,} B   with GAUGE_NO_MIGRATION
RAM   {ram_bytes:7,} B   for each gauge, and {display_ram_bytes} B for a display"""

_STEP = """
The step alone, in instructions       mean    worst
  steady period                  {instructions_mean:9,.0f}{instructions_max:9,}   the first takes {instructions_first:,}
    identification               {identification_instructions:9,.0f}
    filter and checks            {filter_instructions:9,.0f}
  jittering period               {jitter_instructions_mean:9,.0f}{jitter_instructions_max:9,}
Flash {flash_bytes:7,} B   at -O2: init_at, step and soc_ppm
Stack {stack_bytes:7,} B"""

_STRING = """
The string of {cells} cells, on {log}
  a step, in instructions        {instructions_mean:9,.0f}{instructions_max:9,}
Flash {flash_bytes:7,} B   at -Os: boot, step, report, cell and save; {added_flash_bytes:,} B more than for one cell
RAM   {ram_bytes:7,} B
Stack {stack_bytes:7,} B"""

_BASIS = {
    "estimated": "These are instructions counted in an emulator, not cycles on a board. The cycles, and what follows\n"
    "from them, are an estimate from Arm's published timings, with no flash wait states.",
    "counted": "These are cycles counted in simavr, not on a board.",
    None: "These are instructions counted in an emulator, not cycles on a board. A time or a current takes one cycle\n"
    "for each; loads, branches, divisions and flash wait states take longer.",
}


def host_lines(figures: Figures) -> Iterator[str]:
    yield _HOST.format_map(figures)


def core_lines(figures: Figures, profile: bool) -> Iterator[str]:
    whole = figures["whole"]
    yield _HEAD.format_map(figures)
    for key, title in (("instructions", "emulated instructions"), ("cycles", f"{whole['cycles_are']} cycles")):
        if whole[key]:
            yield _PER_SAMPLE.format(title=title, **whole[key])
    if "clock_mhz" in figures:
        title = f"µs at {figures['clock_mhz']:g} MHz"
        yield f"  {title:<31}{whole['us_mean']:9,.1f}{whole['us_max']:9,.1f}"
    if "ua_per_mhz" in figures:
        title = f"µA at {figures['ua_per_mhz']:g} µA/MHz"
        yield f"  {title:<31}{whole['mean_current_ua']:9.3g}"
    yield _MEMORY.format_map(whole["memory"])
    if whole["stack_bytes"] is not None:
        yield f"Stack {whole['stack_bytes']:7,} B   the deepest on this log"
    if "instructions_mean" in figures:
        yield _STEP.format_map(figures)
    if figures.get("library_ram_bytes"):
        yield "The C library adds {library_ram_bytes:,} B of RAM, once.".format_map(figures)
    if "string" in figures:
        yield _STRING.format_map(figures["string"])
    if profile:
        yield from _profile("The whole gauge by stage, with what it calls", whole["stages"])
        yield from _profile("The step by stage", figures.get("stages", {}))
        yield from _profile("The step by function, its own code", figures.get("functions", {}))
        yield "\nThe whole gauge's flash at -Os, B"
        yield from (f"  {name:<32}{size:10,}" for name, size in whole["memory"]["sizes"].items())
    yield f"\n{_BASIS[whole['cycles_are']]}"


def _profile(title: str, means: Mapping[str, float]) -> Iterator[str]:
    if means:
        yield f"\n{title}"
    yield from (f"  {name:<32}{mean:10,.1f} {mean / sum(means.values()):7.1%}" for name, mean in means.items())

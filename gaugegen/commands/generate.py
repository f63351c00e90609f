"""gaugegen generate"""

from typing import Any

import click

from gaugegen.terminal.options import device_option, format_option, prefix_option, preset_option


@click.command()
@click.argument("cells", metavar="CELL...", nargs=-1, required=True)
@preset_option
@device_option
@format_option()
@prefix_option
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write into.")
@click.option("--cmake", is_flag=True, help="Also write a CMakeLists.txt.")
@click.option("--example", is_flag=True, help="Also write example programs.")
@click.option("--selftest", is_flag=True, help="Also write a self-test to run on your own board.")
@click.option("--qemu", is_flag=True, help="Also write what boots the self-test in QEMU.")
@click.option("--replay", is_flag=True, help="Also write the loop through which `verify` calls your board.")
@click.option("--arduino", is_flag=True, help="Also make DIR a library for Arduino and PlatformIO, with two sketches.")
@click.option("--url", metavar="URL", help="The home page that the Arduino library names.")
@click.option("--esphome", is_flag=True, help="Also write a component for ESPHome, with an example configuration.")
@click.option("--rust", is_flag=True, help="Also make DIR a no_std crate for Rust.")
@click.option("--fmu", is_flag=True, help="Also write an FMI unit for a system simulator. It needs a C compiler.")
@click.option("--force", is_flag=True, help="Replace files that gaugegen did not generate.")
def command(cells: tuple[str, ...], preset: str, format: str, prefix: str, output: str, **glue: Any) -> None:
    """Write the gauge for CELL as a C header and source file.

    Several cells share one copy of the code, and the firmware chooses among them.
    """
    from gaugegen.api import generate

    for path in generate(cells, output, preset, format, prefix, **glue):
        click.echo(f"wrote {path}")

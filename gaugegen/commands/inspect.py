"""`gaugegen inspect`."""

import json
from typing import TYPE_CHECKING, Any

import click

from gaugegen.terminal.options import force_option, json_option, load_log, log_options, refuse_to_overwrite

if TYPE_CHECKING:
    from gaugegen.logs import Log, LogOptions


@click.command()
@click.argument("log")
@json_option
@click.option("-o", "--output", metavar="FILE", help="Also save the log as a CSV in gaugegen's own format.")
@log_options
@force_option
def command(log: str, as_json: bool, output: str | None, log_options: "LogOptions") -> None:
    """Show what was read from a log, and how.

    LOG is a battery tester's export or a logger's table: text, xlsx, MATLAB, Parquet, .nda, .ndax or .res.
    """
    from gaugegen.logs import write_log

    refuse_to_overwrite(output, [log])
    read = load_log(log, log_options, need_current=False)
    if output:
        write_log(output, read)
    summary = summarise(read)
    click.echo(json.dumps(summary) if as_json else _describe(summary))


def summarise(log: "Log") -> dict[str, Any]:
    import numpy as np

    steps = np.diff(log.time_s) if len(log) > 1 else np.zeros(1)
    return {
        "rows": len(log),
        "duration_s": log.duration_s,
        "longest_step_s": float(steps.max()),
        "median_step_s": float(np.median(steps, overwrite_input=True)),
        "v_min": float(log.voltage_v.min()),
        "v_max": float(log.voltage_v.max()),
        "i_min": float(log.current_a.min()),
        "i_max": float(log.current_a.max()),
        "temperature_min_c": float(log.temperature_c.min()),
        "temperature_max_c": float(log.temperature_c.max()),
        "net_discharged_ah": log.net_discharged_ah,
        "counted_ah": None if log.ah is None else float(log.ah[-1] - log.ah[0]),
        "understood": dict(log.understood),
        "remarks": log.remarks(),
        "dropped_rows": {reason: rows.tolist() for reason, rows in log.dropped.items()},
    }


def _describe(summary: dict[str, Any]) -> str:
    counted = "" if summary["counted_ah"] is None else f" (the tester counted {summary['counted_ah']:.5g} Ah)"
    figures = {
        "rows": f"{summary['rows']:,}, and {sum(map(len, summary['dropped_rows'].values())):,} dropped",
        "duration": f"{summary['duration_s']:,.1f} s ({summary['duration_s'] / 3600:.2f} h)",
        "step": "typically {median_step_s:.4g} s, at most {longest_step_s:.6g} s".format(**summary),
        "voltage": "{v_min:.4f} to {v_max:.4f} V".format(**summary),
        "current": "{i_min:.5g} to {i_max:.5g} A, discharge positive".format(**summary),
        "temperature": "{temperature_min_c:.1f} to {temperature_max_c:.1f} °C".format(**summary),
        "discharged": f"{summary['net_discharged_ah']:.5g} Ah net{counted}",
    }
    if not (summary["i_min"] or summary["i_max"]):
        figures["current"] = "none"
        del figures["discharged"]
    tables = (summary["understood"], figures)
    return "\n\n".join("\n".join(f"{label:<14}{text}" for label, text in table.items()) for table in tables)

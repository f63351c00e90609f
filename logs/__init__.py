"""Read the logs that battery testers and people's own loggers write."""

from gaugegen.logs.log import Log, LogOptions
from gaugegen.logs.read import read_any_log, read_log
from gaugegen.logs.write import format_csv, write_csv, write_log

__all__ = ["Log", "LogOptions", "format_csv", "read_any_log", "read_log", "write_csv", "write_log"]

"""The largest log that is read. Anything larger is refused before it can fill the memory."""

from gaugegen.errors import GaugegenError

MAX_FILE_BYTES = 4_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000  # of a workbook or a MATLAB file, which is held in memory whole
MAX_ROWS = 30_000_000
MAX_COLUMNS = 2_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_SHEET_CELLS = 50_000_000


def require_within(amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise GaugegenError(f"it is over the limit of {limit:,} {unit}; split the log, or export less of it")

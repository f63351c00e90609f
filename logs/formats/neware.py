"""Neware's own files, .nda and .ndax, through NewareNDA."""

import re
import zipfile
from pathlib import Path

import numpy as np

from gaugegen.logs.limits import MAX_UNPACKED_BYTES, require_within
from gaugegen.logs.table import Table, needing_extra, parsing, vector_table

_HEADINGS = {
    "Index": "DataPoint",
    "Step": "Step",
    "Status": "Step Type",
    "Voltage": "Voltage (V)",
    "Current(mA)": "Current (mA)",
    "Charge_Capacity(mAh)": "Charge Capacity (mAh)",
    "Discharge_Capacity(mAh)": "Discharge Capacity (mAh)",
}


def is_ndax(path: str | Path) -> bool:
    with parsing("workbook or archive"), zipfile.ZipFile(path) as archive:
        return "data.ndc" in archive.namelist()


def open_neware(path: str | Path, zipped: bool) -> Table:
    kind = "Neware .ndax file" if zipped else "Neware .nda file"
    with needing_extra(kind, "NewareNDA"):
        # Its `read` goes by the file's name.
        from NewareNDA.NewareNDA import read_nda
        from NewareNDA.NewareNDAx import read_ndax

    with parsing(kind):
        if zipped:
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            require_within(unpacked, MAX_UNPACKED_BYTES, "bytes unpacked")
        records = (read_ndax if zipped else read_nda)(str(path), software_cycle_number=False)
        vectors = {heading: records[name].to_numpy() for name, heading in _HEADINGS.items()}
        vectors["Time (s)"] = np.round(records["Time"].to_numpy(float), 4)  # it comes as float32
        vectors["Timestamp (s)"] = np.array([date.timestamp() for date in records["Timestamp"].ffill().bfill()])
        probes = [name for name in records if re.fullmatch(r"T-?\d+", name)]
        vectors |= {f"{name} (°C)": records[name].to_numpy(float) for name in probes}
    return vector_table(kind, list(vectors), list(vectors.values()))

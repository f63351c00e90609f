"""The sample log in the binary formats."""

import io

import h5py
import numpy as np
import openpyxl
import scipy.io
from arro3.core import Table
from arro3.io import write_parquet
from sample_log import AH, CURRENT, TEMPERATURE, TIME, VOLTAGE

OWN = {"time_s": TIME, "current_a": CURRENT, "voltage_v": VOLTAGE, "temperature_c": TEMPERATURE}
DIGATRON = {"Time": TIME, "Current": -CURRENT, "Voltage": VOLTAGE, "Ah": -AH, "Battery_Temp_degC": TEMPERATURE}


def rows_of(columns):
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def matlab(variables, packed=True):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, do_compression=packed, oned_as="column")
    return file.getvalue()


def matlab_7_3(columns):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        for name, values in columns.items():
            root.create_dataset(f"meas/{name}", data=values[np.newaxis])
    return b"MATLAB 7.3 MAT-file" + file.getvalue()[19:]


def parquet(columns):
    file = io.BytesIO()
    write_parquet(Table.from_pydict(columns), file, compression="snappy")
    return file.getvalue()

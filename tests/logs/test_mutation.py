"""Whatever happens to a file, the reader gives a sound log or a clear error. GAUGEGEN_MUTATIONS sets the rounds."""

import os
import random

import numpy as np
import pytest
from sample_files import DIGATRON, OWN, matlab, matlab_7_3, parquet, rows_of, workbook
from sample_log import CURRENT, STEP, STEP_TIME, TEMPERATURE, VOLTAGE, clock, dates, own_text, save, states, table

from gaugegen.errors import GaugegenError
from gaugegen.logs import read_log
from gaugegen.spec.samples import to_samples

ROUNDS = int(os.environ.get("GAUGEGEN_MUTATIONS", 150))
TESTER = table(
    "Tester 3\nRec#;Cyc#;Step;Time;Date;Amps;Volts;State;Temp;Ah\n;;;;;[A];[V];;[C];[Ah]",
    *("1", "0", STEP, clock(STEP_TIME), dates("%d/%m/%Y %X"), abs(CURRENT), VOLTAGE, states("D", "C", "R")),
    *(TEMPERATURE, "0.5"),
    separator=";",
).replace(".", ",")
TEXT = {
    "own": own_text().encode(),
    "short": own_text()[:100].encode(),
    "tester": TESTER.encode("cp1252"),
    "short tester": TESTER[:300].encode(),
    "utf-16": TESTER.encode("utf-16"),
    "logger": table("date time I V", dates("%Y-%m-%d %X"), CURRENT, VOLTAGE, separator=" ").encode(),
}
BINARY = {
    "xlsx": workbook(data=rows_of(OWN)),
    "mat": matlab({"meas": DIGATRON}),
    "plain mat": matlab({"meas": {name: values[5:15] for name, values in DIGATRON.items()}}, packed=False),
    "mat 7.3": matlab_7_3(DIGATRON),
    "parquet": parquet(OWN),
}
SEEDS = TEXT | BINARY
SPLINTERS = [*(bytes([byte]) for byte in b'\0\xff\n\r",;:.- \t'), b"nan", b"1e308", b"9" * 30, b"\xef\xbb\xbf"]


def mutate(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.randrange(min(len(data), rng.choice([300, len(data), len(data)])) + 1)
        span = slice(at, at + rng.choice([1, 3, 40, 1000]))
        match rng.randrange(7):
            case 0:
                del data[span]
            case 1:
                data[at:at] = rng.choice(SPLINTERS)
            case 2:
                data[at:at] = data[span]
            case 3:
                data = data.replace(rng.choice(SPLINTERS), rng.choice(SPLINTERS))[:50_000]
            case 4:
                del data[at:]
            case _:
                data[at : at + 1] = rng.randbytes(1)
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SEEDS)
def test_a_log_or_a_clear_error(tmp_path, kind):
    rounds = ROUNDS // 25 if kind in BINARY else ROUNDS  # each binary file is read by a new process
    refusals = []
    for number in range(rounds):
        path = save(tmp_path, mutate(SEEDS[kind], random.Random(f"{kind} {number}")))
        try:
            log = read_log(path)
        except GaugegenError as error:
            refusals.append(str(error))
            continue
        assert np.isfinite([log.time_s, log.current_a, log.voltage_v, log.temperature_c]).all()
        assert log.ah is None or np.isfinite(log.ah).all()
        assert len(to_samples(log.time_s, log.current_a, log.voltage_v, log.temperature_c)) == len(log)
    assert refusals
    assert all(str(path) in message and len(message) < 3000 for message in refusals)

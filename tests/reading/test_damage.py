"""However a valid study is damaged, it loads soundly or is refused: never a traceback."""

import random

import numpy as np
import pandas as pd
import pytest

from refnet.errors import InputError
from refnet.reading.load import load_study
from refnet.reading.save import save_study
from refnet.study.schema import TABLES
from tests.reading.studies import CLEAN, assert_same, write

HOURS = pd.date_range("2025-03-29 22:00", periods=8, freq="h")
FILES = CLEAN | {
    "loads": "id,bus,p_mw,profile\nD1,1001,3.2,a\nD2,NA,1,\n",
    "generators": "id,bus,p_mw,technology,firm,v_pu\nG,1001,2,wind,yes,1.01\n",
    "switches": "id,bus,to_bus,branch,closed\nS1,NA,,L1,yes\nS2,NA,1001,,no\n",
    "candidates": "id,from_bus,to_bus,rating_mva,cost,r_ohm,x_ohm\nC,NA,1001,5,1e5,0.1,0.2\n",
    "forecasts": "id,year,p_mw\nD1,5,4\n",
    "outages": "outage,branch\nO,T1\n",
    "transformer_types": "id,kv,rating_mva,r_pct,x_pct,cost\nbig,33,20,0.5,12,5e5\n",
    "profiles": "time,a\n" + "".join(f"{t},0.{i}\n" for i, t in enumerate(HOURS)),
    "prices": "date,period,p/kWh\n"
    + "".join(f"{day}/03/2025,{p},{p}\n" for day in (29, 30) for p in range(1, 47)),
}
TOML = """format = 1
name = "x"
[economics]
discount_rate = 0.05
[time]
zone = "Europe/London"
[planning]
standard = "n-1"
[[regimes]]
name = "peak"
generation = 0.5
"""
JUNK = [
    *("", " ", "nan", "inf", "-1", "0", "1e999", "1e-320", "9" * 400, "1,5", "1.2.3", "²", "٣"),
    *("NA", "1001", "L1", "id", "time", "hour", "weight_hours", "yes", "#N/A", "=A1", "5%", "é"),
    *('"', "'", "\0", "\n", ";", "\t", "{0}", "[]", "{}", "[1]", "true", '"/"', "2025-01-01"),
    *("9999-12-31", "1950-01-01", "2025-10-26 01:00", "2025-03-30T01:00+01:00", "24:00", "45000"),
]


def damage(data: bytes, rng: random.Random, separator: bytes) -> bytes:
    rows = [row.split(separator) for row in data.split(b"\n")]
    row, at = rng.choice(rows), rng.randrange(len(data) + 1)
    column = rng.randrange(len(row))
    match rng.randrange(10):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + rng.randbytes(rng.randrange(1, 4)) + data[at + 1 :]
        case 2:
            rows.remove(row)
        case 3:
            rows.insert(rng.randrange(len(rows)), row)
        case 4:
            rows = [cells[:column] + cells[column + 1 :] for cells in rows]
        case 5:
            rng.shuffle(row)
        case _:
            row[column] = rng.choice(JUNK).encode()
    return b"\n".join(separator.join(cells) for cells in rows)


def load_or_refuse(folder):
    try:
        study = load_study(folder)
    except InputError as error:
        assert error.problems
        return None
    for name, table in TABLES.items():
        for column in table.columns:
            if column.required or column.default is not None:
                assert getattr(study, name)[column.name].notna().all()
    assert np.isfinite(study.prices).all() and np.isfinite(study.profiles.to_numpy()).all()
    assert np.isfinite(study.lines["cost"]).all()
    assert study.time.times.is_unique and study.time.times.is_monotonic_increasing
    assert set(study.loads["bus"]) <= set(study.buses["id"])
    assert set(study.loads["profile"]) <= {"", *study.profiles}
    return study


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_damaged_text(seed, tmp_path):
    rng, loaded = random.Random(seed), 0
    folder = write(tmp_path / "study", TOML, **FILES)
    assert load_or_refuse(folder)
    originals = {file: file.read_bytes() for file in sorted(folder.iterdir())}
    for trial in range(60):
        victims = rng.choices(list(originals), k=rng.choice([1, 1, 2, 3]))
        for file in victims:
            separator = b" = " if file.suffix == ".toml" else b","
            file.write_bytes(damage(file.read_bytes(), rng, separator))
        if study := load_or_refuse(folder):
            loaded += 1
            save_study(study, tmp_path / str(trial))
            assert_same(load_study(tmp_path / str(trial)), study)
        for file in victims:
            file.write_bytes(originals[file])
    assert 0 < loaded < 60


@pytest.mark.parametrize("seed", range(2))
def test_damaged_workbook(seed, tmp_path):
    rng = random.Random(seed)
    save_study(load_study(write(tmp_path / "text", TOML, **FILES)), tmp_path / "book", True)
    file = tmp_path / "book" / "study.xlsx"
    original, refused = file.read_bytes(), 0
    for _ in range(30):
        file.write_bytes(damage(original, rng, b"\x01"))
        refused += load_or_refuse(file.parent) is None
    assert refused

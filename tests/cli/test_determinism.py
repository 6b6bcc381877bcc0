"""Two runs of a study give the same files, whatever the thread count."""

import os
import subprocess
import sys

from refnet.reading.save import save_tables
from tests.networks import random_tables
from tests.small_study import contents

_THREADS = ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def test_every_file_is_the_same_on_one_thread_and_on_four(tmp_path):
    tables = random_tables(3, buses=8, loops=2, steps=336, controls=True)
    settings = {
        "growth": {"demand": 0.04},
        "planning": {"years": 6, "method": "optimal", "flow": "dc", "search_effort": 0.1},
    }
    save_tables(settings, tables, tmp_path / "study")
    runs = [
        subprocess.Popen(
            [sys.executable, "-m", "refnet", "run", tmp_path / "study", "-o", tmp_path / threads],
            env=os.environ | dict.fromkeys([*_THREADS, "PYTHONHASHSEED"], threads),
            stdout=subprocess.DEVNULL,
        )
        for threads in "14"
    ]
    assert [run.wait(600) for run in runs] == [0, 0]
    one, four = (contents(tmp_path / threads) for threads in "14")
    assert one["plan.csv"].count(b"\n") > 1
    assert b'"time_limit"' not in one["summary.json"]
    assert list(one.keys() ^ four.keys()) == []
    assert [name for name in one if one[name] != four[name]] == []

"""A small study as text, and ways to write and compare it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from refnet.errors import InputError
from refnet.reading.build import make_study
from refnet.reading.load import load_study
from refnet.study.model import Study
from refnet.study.schema import TABLES

CLEAN = {
    "buses": "id,kv,name\n007,33,Café\nNA,11,Mill\n1001,11,Farm\n",
    "supplies": "id,bus,v_pu\ngrid,007,1.025\n",
    "transformers": "id,from_bus,to_bus,rating_mva,r_pct,x_pct\nT1,007,NA,20,0.5,12.5\n",
    "lines": "id,from_bus,to_bus,r_ohm,x_ohm,rating_mva,cost,in_service\n"
    "L1,NA,1001,0.25,1.125,7.5,1250000,yes\nL2,NA,1001,0.3,-0.4,,98000.5,no\n",
    "loads": "id,bus,p_mw,growth\nD1,1001,3.2,0.069\n",
}
NETWORK = {
    "buses": [{"id": "A", "kv": 11}, {"id": "B", "kv": 11}],
    "supplies": [{"id": "S", "bus": "A"}],
    "lines": [{"id": "L", "from_bus": "A", "to_bus": "B", "r_ohm": 0.2, "x_ohm": 0.3}],
    "loads": [{"id": "D", "bus": "B", "p_mw": 2}],
}


def write(folder: Path, toml: str | None = None, **changes: str | bytes | None) -> Path:
    """The clean study, with some tables replaced, added or (None) left out."""
    folder.mkdir(exist_ok=True)
    for name, content in (CLEAN | changes).items():
        if content is not None:
            data = content.encode() if isinstance(content, str) else content
            (folder / f"{name}.csv").write_bytes(data)
    if toml is not None:
        (folder / "study.toml").write_text(toml, encoding="utf-8")
    return folder


def build(settings=None, **changes) -> Study:
    return make_study(settings, **(NETWORK | changes))


def refusal(folder: Path, overrides=()) -> str:
    with pytest.raises(InputError) as caught:
        load_study(folder, overrides)
    return str(caught.value)


def assert_same(a: Study, b: Study) -> None:
    for name in (*TABLES, "profiles"):
        pd.testing.assert_frame_equal(getattr(a, name), getattr(b, name), check_exact=True)
    assert a.time.times.equals(b.time.times)
    assert a.time.clock.equals(b.time.clock)
    np.testing.assert_array_equal(a.time.hours, b.time.hours)
    np.testing.assert_array_equal(a.prices, b.prices)

"""What single rows of pandapower's tables say, in refnet's terms."""

import json
import math
import re
from typing import Any

import numpy as np

from refnet.errors import InputError
from refnet.formats.draft import Draft, Row, number, text

_TECHNOLOGIES = {
    "wind": r"wind|^w[pt]",
    "solar": r"solar|pv|photovolt",
    "chp": r"chp",
    "storage": r"storage|batter",
    "hydro": r"hydro",
    "biomass": r"biomass",
}


def power(draft: Draft, table: str, id: str, source: Row) -> Row:
    if table == "motor":
        p = source["pn_mech_mw"] * source["loading_percent"] / source["efficiency_percent"]
        q = p * math.tan(math.acos(source["cos_phi"]))
        draft.note("Motors are loads, with no fault infeed", id)
    elif table.startswith("asymmetric"):
        p, q = (sum(source[f.format(n)] for n in "abc") for f in ("p_{}_mw", "q_{}_mvar"))
        draft.note("Unbalanced elements are balanced, at the sum of their phases", id)
    else:
        p, q = source["p_mw"], source.get("q_mvar", 0.0)
    scale = number(source.get("scaling"), 1.0) * (-1 if table == "storage" else 1)
    if math.isnan(q):
        raise InputError(f"{id} has no reactive power. Give its q_mvar, if only as 0.")
    return {"p_mw": p * scale + 0.0, "q_mvar": q * scale + 0.0}


def fault_mva(source: Row) -> float | None:
    """From a machine's subtransient reactance, or a converter's ratio of fault to rated current."""
    mva, x_pu = number(source.get("sn_mva"), 0), number(source.get("xdss_pu"), 0)
    return (mva / x_pu if x_pu > 0 else mva * number(source.get("k"), 0)) or None


def is_slack(gen: Row) -> bool:
    return bool(number(gen.get("slack")))


def holding(source: Row, v: str, q_min: str, q_max: str) -> Row:
    return {
        "v_pu": source[v],
        "q_min_mvar": number(source.get(q_min)),
        "q_max_mvar": number(source.get(q_max)),
    }


def technology(table: str, source: Row) -> str | None:
    label = "storage" if table == "storage" else (text(source.get("type")) or "").lower()
    return next((name for name, words in _TECHNOLOGIES.items() if re.search(words, label)), None)


def position(geo: Any) -> tuple[float | None, float | None]:
    shape = json.loads(geo) if isinstance(geo, str) else geo
    if not isinstance(shape, dict) or not shape.get("coordinates"):
        return None, None
    # A busbar drawn as a line stands at its middle.
    x, y = np.atleast_2d(np.array(shape["coordinates"], dtype=float)).mean(axis=0)[:2]
    return number(x), number(y)

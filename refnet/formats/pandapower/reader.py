"""pandapower's JSON, read as data.

`pandapower.from_json` imports the modules that a file names, calls its classes, and opens the
paths in it. This reader does none of that: tables become DataFrames, and other objects records.
"""

import contextlib
import json
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from refnet.errors import InputError, Problem
from refnet.formats.draft import Draft
from refnet.formats.extras import quiet, require
from refnet.formats.pandapower.net import read_net
from refnet.formats.simbench.reader import has_simbench_profiles, read_simbench_net
from refnet.reading import limits

_NUMBERS = ("int", "uint", "float", "long", "double")


def read_any_net(net: Any, name: str = "") -> Draft:
    return read_simbench_net(net, name) if has_simbench_profiles(net) else read_net(net, name)


def read(path: Path) -> Draft:
    pandapower = require("pandapower", "pandapower")
    content = json.loads(limits.read_bytes(path), object_hook=_decode)
    if not isinstance(content, dict) or not isinstance(content.get("bus"), pd.DataFrame):
        remedy = "Save the net with pandapower.to_json."
        raise InputError(Problem("This is not a pandapower network.", remedy))
    net = pandapower.create_empty_network()
    # pandapower's upgrade of old files expects live objects in these two.
    controllers = content.pop("controller", net["controller"])
    content.pop("characteristic", None)
    net["format_version"] = content.get("version", net["format_version"])
    net.update(content)
    old = net["trafo"].get("tap_dependent_impedance", pd.Series(dtype=bool)).eq(True)
    with quiet():
        pandapower.convert_format(net)
    net["controller"] = controllers
    draft = read_any_net(net, net.get("name") or path.stem)
    if old.any():
        ids = (f"trafo {index}" for index in old.index[old])
        draft.note("Impedance splines of pandapower 2 are left out, for the rated impedance", *ids)
    return draft


def _decode(item: dict[str, Any]) -> Any:
    if "_class" not in item or "_module" not in item:
        return item
    kind, content = str(item["_class"]), item.get("_object", "")
    if kind.startswith(_NUMBERS):
        return float(content) if kind.startswith(("float", "double")) else int(content)
    if kind.startswith("bool"):
        return content in (True, "true", "True")
    if kind == "DataFrame":
        return _table(json.loads(content, object_hook=_decode), item.get("dtype"))
    if isinstance(content, str):
        with contextlib.suppress(json.JSONDecodeError):
            content = json.loads(content, object_hook=_decode)
    if kind == "Series" and isinstance(content, dict):
        return content.get("data", list(content.values()))
    if kind != "pandapowerNet" and isinstance(content, dict):
        return SimpleNamespace(**{**content, "class_name": kind})
    return content


def _table(content: dict[str, Any], dtypes: Any) -> pd.DataFrame:
    if "columns" in content and "data" in content:
        frame = pd.DataFrame(content["data"], content.get("index"), content["columns"], object)
    else:
        frame = pd.DataFrame(content, dtype=object)
    with contextlib.suppress(TypeError, ValueError):
        frame.index = frame.index.astype("int64")
    for column, dtype in (dtypes if isinstance(dtypes, dict) else {}).items():
        if column in frame and str(dtype).lower().startswith((*_NUMBERS, "bool")):
            with contextlib.suppress(TypeError, ValueError):
                frame[column] = frame[column].astype(dtype)
    return frame

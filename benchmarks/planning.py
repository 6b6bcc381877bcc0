"""The planning stage beside the release's, on the same study files: 20 years at 2% growth."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import refnet
from benchmarks import inputs, release
from benchmarks.measure import apart
from benchmarks.show import show

YEARS = 20
NETWORKS = ("bicker-fen", "ehv1", "ehv3", "ehv5", "GBreducednetwork", "lv_schutterwald")
_SETTINGS = {"growth.demand": 0.02, "planning.years": YEARS}
_BOTH = ("seconds", "plan_present_value", "plan_status", "plan_projects", "plan_unresolved")
_OURS = ("plan_lower_bound", "plan_gap", "sequential_present_value")


def run() -> dict[str, Any]:
    if release.tree() is None:
        return {"skipped": f"git could not give commit {release.COMMIT}"}
    done = {}
    for name in inputs.chosen(NETWORKS):
        source = _source(name)
        if isinstance(source, Path) and not (source.exists() or inputs.place_of(name).exists()):
            show({name: f"skipped: there is no {source}"})
            continue
        done[name] = _compared(name, inputs.imported(name, source))
        show({name: done[name]})
    if not done:
        return {"skipped": f"no network was run. There are {', '.join(NETWORKS)}"}
    worst = min(done, key=lambda name: done[name]["times_faster"])
    dearer = [name for name, figures in done.items() if figures["dearer"]]
    return {
        "worst": {"network": worst, "times_faster": done[worst]["times_faster"]},
        "dearer": ", ".join(dearer) or "none",
    }


def _source(name: str) -> Path | str:
    if name == "bicker-fen":
        return inputs.BESIDE / "ltds" / "nged-bicker-fen"
    if name.startswith("ehv"):
        return (inputs.ehv3_workbook() or inputs.BESIDE / "ukgds" / "ehv3.xls").with_stem(name)
    return f"pandapower:{name}"


def _compared(name: str, imported: Path) -> dict[str, Any]:
    folder = inputs.scratch(f"planning-{name}")
    study = folder / "study"
    refnet.save_study(refnet.load_study(imported, _SETTINGS), study)
    figures: dict[str, Any] = release.make_readable(study)
    old = release.ask(release.tree(), "plan", study, folder / "release")
    new = release.ask(release.CHECKOUT, "plan", study, folder / "refnet")
    figures |= {
        "release": {key: old[key] for key in _BOTH},
        "refnet": {key: new.get(key) for key in _BOTH + _OURS},
        "times_faster": old["seconds"] / new["seconds"],
        "dearer": new["plan_present_value"] > old["plan_present_value"] * (1 + 1e-9),
    }
    if figures["dearer"]:
        # Ours is checked in the same way, since a limit that both plans break excuses nothing.
        for side in ("release", "refnet"):
            for year in (0, YEARS):
                found = apart(_shortfalls, study, folder / side / str(year), year)
                figures[side][f"shortfalls_in_year_{year}"] = found
        figures["release_breaks_more_limits"] = any(
            figures["release"][key]["all"] > figures["refnet"][key]["all"]
            for key in ("shortfalls_in_year_0", f"shortfalls_in_year_{YEARS}")
        )
    return figures


def _shortfalls(folder: Path, planned: Path, year: int) -> dict[str, int]:
    """How many limits of each kind a planned network breaks, by this checkout's checks.

    Only its equipment is taken. Its customers are a snapshot, with generators already cut to their
    F factors, and the release drops the columns that it does not know: either would fail it.
    """
    today = refnet.load_study(folder, {"planning.years": 0, "planning.method": "sequential"})
    built = refnet.load_study(planned)
    tables = {name: getattr(built, name) for name in ("lines", "transformers", "shunts")}
    for name, changed in (("buses", "fault_rating_ka"), ("switches", "bus branch closed")):
        own, new = (getattr(study, name).set_index("id") for study in (today, built))
        kept = new.index.intersection(own.index)
        for column in new.columns.difference(changed.split()):
            new.loc[kept, column] = own.loc[kept, column]
        tables[name] = new.reset_index()
    spent = {"candidates": today.candidates[:0], "forecasts": today.forecasts[:0]}
    found = refnet.plan_expansion(replace(today, **tables, **_grown(today, year), **spent))
    return {"all": len(found.shortfalls)} | found.shortfalls["driver"].value_counts().to_dict()


def _grown(study: refnet.Study, year: int) -> dict[str, Any]:
    from refnet.network.model import build_network

    customers, tables = build_network(study).customers, {}
    for name, own in (("loads", customers.is_load), ("generators", ~customers.is_load)):
        table = getattr(study, name).query("in_service").reset_index(drop=True)
        power = customers.grown(year)[own] * (1 if name == "loads" else -1)
        if name == "generators":
            now = table["p_mw"].to_numpy()
            table["fault_mva"] *= np.divide(power.real, now, out=np.ones(len(now)), where=now != 0)
        tables[name] = table.assign(p_mw=power.real, q_mvar=power.imag)
    return tables

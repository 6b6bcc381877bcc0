"""MATPOWER cases, from .m and .mat files."""

import importlib.util
from collections import Counter
from pathlib import Path

import numpy as np

from refnet.errors import InputError, Problem
from refnet.formats.draft import Draft, number, text
from refnet.formats.extras import quiet, require
from refnet.formats.files import check_mat, read_text
from refnet.formats.matpower.text import BASE_KV, TABLES, Case, parse
from refnet.formats.pandapower.losses import solve_losses_mw

_COLUMNS = {"bus": 13, "gen": 8, "branch": 11}
_PV, _REFERENCE, _ISOLATED = 2, 3, 4


def read(path: Path) -> Draft:
    case, notes = parse(read_text(path)) if path.suffix.lower() == ".m" else (_read_mat(path), [])
    for table, columns in _COLUMNS.items():
        if np.ndim(case.get(table, ())) != 2 or case[table].shape[1] < columns:
            message = f"This is not a MATPOWER case: it needs mpc.{table}, of {columns} columns."
            raise InputError(Problem(message, "Write it out with savecase, in version 2 form."))
        if len(blanks := np.argwhere(np.isnan(case[table][:, :columns]))):
            row, column = blanks[0] + 1
            raise InputError(f"mpc.{table}({row}, {column}) is NaN. Give it a value.")
    if not case.get("baseMVA", 0) > 0:
        raise InputError("The case needs an mpc.baseMVA above 0.")

    draft = Draft(path.stem)
    for note in notes:
        draft.note(note)
    _buses(draft, case)
    _generators(draft, case)
    _branches(draft, case)
    if np.size(case.get("dcline", ())):
        ids = (f"{line[0]:.0f}-{line[1]:.0f}" for line in case["dcline"])
        draft.note("DC lines are left out, as in MATPOWER's plain power flow", *ids)
    draft.plan_as_dispatched_if_held_up()
    draft.source_losses_mw = _losses_mw(draft, case)
    return draft


def _read_mat(path: Path) -> Case:
    from scipy.io import loadmat

    check_mat(path)
    content = loadmat(path, simplify_cells=True)
    structs = [value for value in content.values() if isinstance(value, dict) and "bus" in value]
    if len(structs) > 1:
        raise InputError("The file holds several cases. Save the one you want by itself.")
    fields = structs[0] if structs else content
    case: Case = {t: np.array(fields[t], dtype=float, ndmin=2) for t in TABLES if t in fields}
    case["baseMVA"] = float(fields.get("baseMVA", 0))
    for field in {"bus_name", "genfuel"} & set(fields):
        case[field] = [str(name) for name in np.atleast_1d(fields[field])]
    return case


def _labels(case: Case, field: str, table: str) -> list[str | None]:
    labels, count = case.get(field, ()), len(case[table])
    return [text(label) for label in labels] if len(labels) == count else [None] * count


def _buses(draft: Draft, case: Case) -> None:
    for row, name in zip(case["bus"].tolist(), _labels(case, "bus_name", "bus"), strict=True):
        bus, kind, p, q, g, b, _, _, _, kv, _, high, low = row[:13]
        id = f"{bus:.0f}"
        limits = {"v_min_pu": low, "v_max_pu": high} if low < high else {}
        draft.add("buses", id, kv=draft.base_kv(id, kv), name=name, **limits)
        if kind == _ISOLATED:
            draft.dead_buses.add(id)
        if p or q:
            draft.add("loads", f"load {id}", bus=id, p_mw=p, q_mvar=q)
        if g or b:
            draft.add("shunts", f"shunt {id}", bus=id, p_mw=g, q_mvar=-b)


def _generators(draft: Draft, case: Case) -> None:
    buses = {f"{row[0]:.0f}": row for row in case["bus"]}
    supplied = set()
    fuels = _labels(case, "genfuel", "gen")
    for n, (row, fuel) in enumerate(zip(case["gen"].tolist(), fuels, strict=True), 1):
        at, p, q, q_max, q_min, v_pu, _, status = row[:8]
        id, bus = f"gen {n}", f"{at:.0f}"
        kind = buses[bus][1] if bus in buses else None
        if kind == _REFERENCE and status > 0 and bus not in supplied:
            supplied.add(bus)
            draft.add("supplies", id, bus=bus, v_pu=v_pu, angle_deg=buses[bus][8])
            continue
        holding = {"v_pu": v_pu, "q_min_mvar": number(q_min), "q_max_mvar": number(q_max)}
        values = holding if kind in (_PV, _REFERENCE) else {"q_mvar": q}
        values.update(in_service=status > 0, technology=fuel)
        draft.add("generators", id, bus=bus, p_mw=p, **values)


def _branches(draft: Draft, case: Case) -> None:
    seen: Counter[str] = Counter()
    for row in case["branch"].tolist():
        start, end, r, x, b, rating, _, _, ratio, shift, status = row[:11]
        ends = f"{start:.0f}", f"{end:.0f}"
        pair = "-".join(ends)
        seen[pair] += 1
        id = pair if seen[pair] == 1 else f"{pair}/{seen[pair]}"
        on = status > 0 and draft.dead_buses.isdisjoint(ends)
        z, base_mva = complex(r, x), case["baseMVA"]
        draft.add_per_unit(
            id, *ends, z, 1j * b, base_mva, rating, ratio or None, shift, in_service=on
        )
    if case["branch"][:, 5].any():
        draft.note("RATE_A applies in every season and after an outage.")


def _losses_mw(draft: Draft, case: Case) -> float | None:
    if importlib.util.find_spec("pandapower") is None:
        draft.note('To compare losses with another solver, first run: pip install ".[pandapower]"')
        return None
    converter = require("pandapower.converter.pypower", "pandapower")
    ppc = {"version": "2", "baseMVA": case["baseMVA"]}
    for table, width in (("bus", 13), ("gen", 21), ("branch", 13)):
        given = case[table][:, :width]
        ppc[table] = np.pad(given, ((0, 0), (0, width - given.shape[1])))
    # The converter would hold the voltage with only the first generator at each bus.
    running = ppc["gen"][ppc["gen"][:, 7] > 0]
    _, first, group = np.unique(running[:, 0], return_index=True, return_inverse=True)
    ppc["gen"] = running[first]
    for column in range(1, 5):
        ppc["gen"][:, column] = np.bincount(group, running[:, column])
    ppc["bus"][:, BASE_KV] = 1  # In per unit the voltages do not matter, and may be missing.
    try:
        with quiet():
            net = converter.from_ppc(ppc)
    except Exception as error:  # Whatever stops pandapower only costs us the comparison.
        draft.note(f"pandapower could not read the case, so losses were not compared ({error}).")
        return None
    return solve_losses_mw(net, draft, trafo_model="pi")

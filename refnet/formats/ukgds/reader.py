"""Workbooks of the UK Generic Distribution System, read by the symbols that head their columns."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from refnet.errors import InputError, Problem
from refnet.formats import demand
from refnet.formats.draft import Draft, Row, reverse, text
from refnet.reading import limits
from refnet.reading.workbook import Workbook
from refnet.study.findings import Findings

_SHEETS = {
    "Buses": "BNU BBV BST BTV BVA",
    "Loads": "LBN LID LPO LQA LST",
    "Generators": "GBN GID GPO GQA GQX GQN GST GCB GMB GR1 GX1",
    "Branches": "CFB CTB CID CR1 CX1 CB1 CM1 CLE CST",
    "Transformers": "TFB TTB TID TR1 TX1 TIL TMC TM1 TST TTR TTX TTN TPS TCB",
    "Shunts": "SHB SHI SHR SHX SHS",
}
_BUS_COLUMNS = ("BNU", "LBN", "GBN", "CFB", "CTB", "TFB", "TTB", "SHB")


def read(path: Path) -> Draft:
    book = Workbook(limits.read_bytes(path), str(path))
    if missing := [name for name in ("System", *_SHEETS) if name not in book.sheet_names]:
        message = f"This is not a UKGDS workbook: it has no sheet {', '.join(missing)}."
        raise InputError(Problem(message, "A workbook of refnet's own tables needs no import."))
    cells = book.sheet("System", {"symbol", "value"}, Findings()).columns
    system = dict(zip(cells["Symbol"], cells["Value"], strict=True))
    base_mva = float(system["SMB"])
    sheets = {name: list(_records(book, name)) for name in _SHEETS}
    buses = {row["BNU"]: row for row in sheets["Buses"]}
    _check_buses(sheets, buses)

    draft = Draft(text(system.get("STD")) or path.stem)
    for id, row in buses.items():
        x, y = (row.get(axis) if row.get(axis) != "" else None for axis in ("BXC", "BYC"))
        draft.add("buses", id, kv=row["BBV"], name=text(row.get("BNA")), x=x, y=y)
        if not row["BST"]:
            draft.dead_buses.add(id)
    for row in sheets["Loads"]:
        values = {"p_mw": row["LPO"], "q_mvar": row["LQA"], "in_service": bool(row["LST"])}
        id = f"load {row['LBN']}-{row['LID']:g}"
        draft.add("loads", id, bus=row["LBN"], profile="demand", **values)
    _generators(draft, sheets["Generators"], buses, _id(system["SSB"]))
    _branches(draft, sheets["Branches"], base_mva)
    _transformers(draft, sheets["Transformers"], buses, base_mva)
    for row in sheets["Shunts"]:
        # R and X are in parallel, 0 is none, and a positive X is a capacitor.
        p, q = (base_mva / row[part] if row[part] else 0.0 for part in ("SHR", "SHX"))
        id = f"shunt {row['SHB']}-{row['SHI']:g}"
        draft.add("shunts", id, bus=row["SHB"], p_mw=p, q_mvar=-q, in_service=bool(row["SHS"]))
    _assume(draft)
    return draft


def _id(value: Any) -> str:
    return str(int(value))


def _records(book: Workbook, sheet: str) -> Iterator[Row]:
    needed = _SHEETS[sheet].split()
    table = book.sheet(sheet, {symbol.lower() for symbol in needed}, Findings())
    if missing := [symbol for symbol in needed if symbol not in table.columns]:
        raise InputError(f"The Symbol row of the sheet {sheet} lacks {', '.join(missing)}.")
    for n, *values in zip(table.numbers.tolist(), *table.columns.values(), strict=True):
        row = dict(zip(table.columns, values, strict=True))
        if all(row[symbol] == "" for symbol in needed):
            continue
        for symbol in needed:
            if not isinstance(row[symbol], int | float):
                message = f"On the sheet {sheet}, {row[symbol]!r} is not a number."
                raise InputError(Problem(message, "Enter one.", row=n, column=symbol))
        yield {**row, "row": n, **{key: _id(row[key]) for key in _BUS_COLUMNS if key in needed}}


def _check_buses(sheets: dict[str, list[Row]], buses: dict[str, Row]) -> None:
    problems = [
        Problem(f"On the sheet {sheet}, bus {row[key]} {fault}.", row=row["row"], column=key)
        for sheet, rows in sheets.items()
        for row in rows
        for key in _BUS_COLUMNS
        if key in row
        for fault, found in (
            ("is not on the sheet Buses", row[key] not in buses),
            ("appears twice", key == "BNU" and buses[row[key]] is not row),
        )
        if found
    ]
    if problems:
        raise InputError(problems)


def _generators(draft: Draft, rows: list[Row], buses: dict[str, Row], slack: str) -> None:
    infeed = 0j
    for row in rows:
        bus, z = row["GBN"], complex(row["GR1"], row["GX1"])
        if bus == slack and row["GST"]:
            infeed += row["GMB"] / z if z else 0
            continue
        id = f"generator {bus}-{row['GID']:g}"
        values = {"p_mw": row["GPO"], "q_mvar": row["GQA"], "in_service": bool(row["GST"])}
        if str(buses[bus].get("BTY")).upper() == "PV" and row["GCB"] >= 0:
            if row["GCB"] and _id(row["GCB"]) != bus:
                draft.note("Generators hold their own bus, not the remote one named", id)
            values.update(v_pu=buses[bus]["BTV"], q_min_mvar=row["GQN"], q_max_mvar=row["GQX"])
            values["q_mvar"] = 0.0
            if not row["GPO"]:
                draft.note("Interconnectors hold a voltage, and give no real power", id)
        draft.add("generators", id, bus=bus, fault_mva=row["GMB"] / abs(z) if z else None, **values)
    if slack not in buses:
        raise InputError(f"The slack bus {slack} is not on the sheet Buses.")
    draft.add(
        "supplies",
        f"supply {slack}",
        bus=slack,
        v_pu=buses[slack]["BTV"],
        angle_deg=buses[slack]["BVA"],
        fault_mva=abs(infeed) or None,
        r_over_x=abs(infeed.real / infeed.imag) if infeed.imag else None,
    )
    draft.note("The slack generator is the supply, with the fault infeed of its impedance.")


def _branches(draft: Draft, rows: list[Row], base_mva: float) -> None:
    for row in rows:
        draft.add_per_unit(
            f"line {row['CFB']}-{row['CTB']}-{row['CID']:g}",
            row["CFB"],
            row["CTB"],
            complex(row["CR1"], row["CX1"]),
            1j * row["CB1"],
            base_mva,
            row["CM1"],
            length_km=row["CLE"],
            in_service=bool(row["CST"]),
        )


def _transformers(draft: Draft, rows: list[Row], buses: dict[str, Row], base_mva: float) -> None:
    for row in rows:
        iron_kw, no_load_kva = row["TIL"] / 1000, row["TMC"] * base_mva * 1000
        made = draft.add_per_unit(
            f"transformer {row['TFB']}-{row['TTB']}-{row['TID']:g}",
            row["TFB"],
            row["TTB"],
            complex(row["TR1"], row["TX1"]),
            0,
            base_mva,
            row["TM1"],
            ratio=row["TTR"],
            shift_deg=row["TPS"],
            iron_loss_kw=iron_kw,
            magnetising_kvar=max(no_load_kva**2 - iron_kw**2, 0) ** 0.5,
            in_service=bool(row["TST"]),
        )
        low, high = row["TTN"], row["TTX"]
        if row["TCB"] < 0 or low == high:
            continue
        held = _id(row["TCB"]) if row["TCB"] else row["TTB"]
        if held == row["TFB"]:
            reverse(made)
            low, high = 1 / high, 1 / low
        elif held != row["TTB"]:
            draft.note("Tap changers hold their to bus, not the remote one named", made["id"])
        made.update(v_target_pu=buses[made["to_bus"]]["BTV"], ratio_min=low, ratio_max=high)


def _assume(draft: Draft) -> None:
    times = demand.hours_of_year()
    draft.profiles = pd.DataFrame({"time": times, "demand": demand.illustrative_demand(times)})
    draft.settings["time"] = {"zone": demand.ZONE}
    for sentence in (
        "The workbook has no profiles. Every load follows one illustrative year of demand, whose "
        "peak is the workbook's value.",
        "Tap changers hold each bus's target voltage (BTV) continuously, within their range.",
        "The minimum and maximum voltages (BVN, BVX) are control bands, so the statutory limits "
        "apply in their place.",
        "Rating One applies in every season and after an outage. The format does not say what "
        "Ratings Two and Three mean, and its workbooks order them differently.",
        "The workbook names no circuits or switches, so each branch trips alone.",
    ):
        draft.note(sentence)

"""PSS/E RAW files. pypowsybl, where it is installed and takes the file, checks the losses."""

import importlib.util
import math
from pathlib import Path

from refnet.errors import InputError, Problem
from refnet.formats.draft import Draft, Row, reverse
from refnet.formats.extras import quiet, require
from refnet.formats.files import read_text
from refnet.formats.psse.text import Record, parse

Sections = dict[str, list[list[Record]]]
_REFUSED = (
    "two-terminal DC line",
    "VSC DC line",
    "multi-terminal DC line",
    "FACTS device",
    "GNE device",
    "induction machine",
)
_GENERATOR, _SWING, _ISOLATED = 2, 3, 4
# A three-winding transformer's STAT, where it takes one winding out.
_WINDING_OFF = {4: 0, 2: 1, 3: 2}


def read(path: Path) -> Draft:
    base_mva, sections = parse(read_text(path))
    draft = Draft(path.stem)
    _refuse_unknown(draft, sections)
    _buses(draft, sections)
    _loads(draft, sections)
    _generators(draft, sections)
    _branches(draft, sections, base_mva)
    for element in sections["transformer"]:
        _transformer(draft, element, base_mva)
    draft.note("The first rating is taken as MVA, in every season and after an outage.")
    draft.plan_as_dispatched_if_held_up()
    draft.source_losses_mw = _losses_mw(draft, path)
    return draft


def _refuse_unknown(draft: Draft, sections: Sections) -> None:
    problems = []
    for section in _REFUSED:
        for [record] in sections[section]:
            if record("MODE", 1) or section == "multi-terminal DC line":
                message = f"refnet cannot represent the {section} {record.text('NAME')}."
                remedy = "Replace it with generators or loads."
                problems.append(Problem(message, remedy, row=record.line))
                if section in ("multi-terminal DC line", "GNE device"):
                    break  # Their other lines are not elements.
            else:
                draft.note(f"Each {section} that is off is left out", record.text("NAME"))
    if problems:
        raise InputError(problems)


def _buses(draft: Draft, sections: Sections) -> None:
    for [bus] in sections["bus"]:
        id, low, high = bus.bus("I"), bus("NVLO"), bus("NVHI")
        limits = {"v_min_pu": low, "v_max_pu": high} if low < high else {}
        draft.add("buses", id, kv=draft.base_kv(id, bus("BASKV")), name=bus.text("NAME"), **limits)
        if bus("IDE") == _ISOLATED:
            draft.dead_buses.add(id)
    for [shunt] in sections["bus"] + sections.get("fixed shunt", []):
        if shunt("GL") or shunt("BL"):
            _customer(draft, "shunts", "shunt", shunt, complex(shunt("GL"), -shunt("BL")), "STATUS")
    for [shunt] in sections["switched shunt"]:
        row = _customer(draft, "shunts", "switched shunt", shunt, -1j * shunt("BINIT"), "STAT")
        draft.note("Switched shunts stay at their initial step", row["id"])


def _customer(draft: Draft, table: str, kind: str, record: Record, s: complex, status: str) -> Row:
    id = f"{kind} {record.bus('I')}-{record.text('ID', '1')}"
    values = {"p_mw": s.real, "q_mvar": s.imag, "in_service": record(status, 1) > 0}
    return draft.add(table, id, bus=record.bus("I"), **values)


def _loads(draft: Draft, sections: Sections) -> None:
    for [load] in sections["load"]:
        varying = complex(load("IP") + load("YP"), load("IQ") - load("YQ"))
        power = complex(load("PL"), load("QL")) + varying
        row = _customer(draft, "loads", "load", load, power, "STATUS")
        if varying:
            draft.note("Voltage-dependent loads are taken at constant power", row["id"])
        if load("DGENF") and (output := complex(load("DGENP"), load("DGENQ"))):
            _customer(draft, "generators", "embedded", load, output, "STATUS")


def _generators(draft: Draft, sections: Sections) -> None:
    buses = {bus.bus("I"): bus for [bus] in sections["bus"]}
    supplied = set()
    for [machine] in sections["generator"]:
        bus, power = machine.bus("I"), complex(machine("PG"), machine("QG"))
        kind = buses[bus]("IDE", 1) if bus in buses else None
        # A source impedance of j1 is PSS/E's default, not a measurement.
        z = abs(complex(machine("ZR"), machine("ZX", 1)))
        fault_mva = machine("MBASE") / z or None if z not in (0, 1) else None
        if kind == _SWING and machine("STAT", 1) and bus not in supplied:
            supplied.add(bus)
            values = {"v_pu": machine("VS", 1), "angle_deg": buses[bus]("VA")}
            draft.add("supplies", f"supply {bus}", bus=bus, fault_mva=fault_mva, **values)
            continue
        row = _customer(draft, "generators", "generator", machine, power, "STAT")
        row["fault_mva"] = fault_mva
        low, high = machine("QB", -9999), machine("QT", 9999)
        if kind in (_GENERATOR, _SWING) and low < high:
            row.update(v_pu=machine("VS", 1), q_mvar=0.0, q_min_mvar=low, q_max_mvar=high)
            if machine("IREG") not in (0, machine("I")):
                row["v_pu"] = buses[bus]("VM", 1)
                sentence = "Generators that hold a remote bus hold their own, at its saved voltage"
                draft.note(sentence, row["id"])
        elif kind == _GENERATOR:
            row["q_mvar"] = high


def _branches(draft: Draft, sections: Sections, base_mva: float) -> None:
    for [line] in sections["branch"]:
        ends = line.bus("I"), line.bus("J")
        id = f"line {'-'.join(ends)}-{line.text('CKT', '1')}"
        on = line("ST", 1) > 0 and draft.dead_buses.isdisjoint(ends)
        z = complex(line("R"), line("X", None))
        values: Row = {"in_service": on, "name": line.text("NAME")}
        draft.add_per_unit(id, *ends, z, 1j * line("B"), base_mva, line("RATE1"), **values)
        for bus, end in zip(ends, "IJ", strict=True):
            draft.add_end_shunt(id, bus, complex(line(f"G{end}"), line(f"B{end}")) * base_mva * on)
        if line("LEN"):
            draft.note("The file's lengths have no stated unit, and are not used.")
    for [device] in sections.get("switching device", []):
        ends = device.bus("I"), device.bus("J")
        id = f"switch {'-'.join(ends)}-{device.text('CKT', '1')}"
        draft.add("switches", id, bus=ends[0], to_bus=ends[1], closed=device("STAT", 1) > 0)
        draft.note("Switching devices have no impedance, and close in 60 minutes.")


def _transformer(draft: Draft, element: list[Record], base_mva: float) -> None:
    head, impedances, *windings = element
    buses = [head.bus(end) for end in "IJK"[: len(windings)]]
    id = f"transformer {'-'.join(buses)}-{head.text('CKT', '1')}"
    if unknown := set(buses) - draft.kv.keys():
        raise InputError(Problem(f"Bus {min(unknown)} is not in the bus data.", row=head.line))
    # What one unit of WINDV is, in per unit of its bus.
    units = [_unit(head, w, draft.kv[bus]) for w, bus in zip(windings, buses, strict=True)]
    turns = [w("WINDV") * unit or 1.0 for w, unit in zip(windings, units, strict=True)]
    pairs = [_impedance(head, impedances, n, base_mva) for n in "123"[: 2 * len(windings) - 3]]
    if len(windings) == 2:
        legs = [(id, buses[1], pairs[0] * turns[1] ** 2, turns[1])]
    else:
        star = f"{id} star"
        draft.add("buses", star, kv=draft.kv[buses[0]], v_min_pu=0.5, v_max_pu=1.5)
        legs = [(f"{id}/{n + 1}", star, sum(pairs) / 2 - pairs[n - 2], 1.0) for n in range(3)]
        draft.note("Three-winding transformers are three branches about a star bus", id)
    for n, (leg, to_bus, z, to_turns) in enumerate(legs):
        status, winding = head("STAT", 1), windings[n]
        on = status > 0 and (len(legs) == 1 or _WINDING_OFF.get(int(status)) != n)
        electrical = (z, 0, base_mva, winding("RATE1"), turns[n] / to_turns, winding("ANG"))
        row = draft.add_per_unit(leg, buses[n], to_bus, *electrical, in_service=on)
        row.update(name=head.text("NAME"), circuit=id if len(legs) > 1 else None)
        if n:
            row["failures_per_year"] = 0.0
        else:
            _magnetise(draft, row, element, base_mva)
        _control(draft, row, winding, units[n] / to_turns)
        if winding("TAB"):
            draft.note("Impedance correction tables are not applied to", leg)


def _unit(head: Record, winding: Record, kv: float) -> float:
    return {2: 1 / kv, 3: (winding("NOMV") or kv) / kv}.get(int(head("CW", 1)), 1.0)


def _impedance(head: Record, record: Record, n: str, base_mva: float) -> complex:
    """Between a pair of windings, on the system base."""
    r, x, mva = record(f"R{n}"), record(f"X{n}", None), record(f"SBASE{n}") or base_mva
    if head("CZ", 1) == 1:
        return complex(r, x)
    if head("CZ") == 3:  # The load loss in watts, and the magnitude of the impedance.
        r /= 1e6 * mva
        x = math.sqrt(x**2 - r**2)
    return complex(r, x) * base_mva / mva


def _magnetise(draft: Draft, row: Row, element: list[Record], base_mva: float) -> None:
    head, impedances, winding = element[:3]
    mw, mvar = head("MAG1") * base_mva, -head("MAG2") * base_mva
    if head("CM", 1) == 2:  # The no-load loss in watts, and the exciting current.
        kv = draft.kv[row["from_bus"]]
        scale = (kv / (winding("NOMV") or kv)) ** 2
        mw, mva = head("MAG1") / 1e6, head("MAG2") * (impedances("SBASE1") or base_mva)
        mw, mvar = mw * scale, math.sqrt(max(mva**2 - mw**2, 0)) * scale
    if mw or mvar:
        scale = 1000 * row["ratio"] ** 2
        row.update(iron_loss_kw=mw * scale, magnetising_kvar=mvar * scale)
        draft.note("The magnetising branch moves from winding 1's bus to the middle of", row["id"])


def _control(draft: Draft, row: Row, winding: Record, unit: float) -> None:
    code, held = winding("COD"), f"{abs(winding('CONT')):.0f}"
    if code <= 0:
        return
    low, high = winding("RMI", 0.9) * unit, winding("RMA", 1.1) * unit
    if code != 1 or held not in (row["from_bus"], row["to_bus"]) or low >= high:
        draft.note("Taps that control a flow or a remote bus stay fixed", row["id"])
        return
    if held == row["from_bus"]:
        reverse(row)
        low, high = 1 / high, 1 / low
    target = (winding("VMA", 1.1) + winding("VMI", 0.9)) / 2
    row.update(v_target_pu=target, ratio_min=low, ratio_max=high)
    draft.note("Tap changers hold the middle of their voltage band, continuously.")


def _losses_mw(draft: Draft, path: Path) -> float | None:
    if importlib.util.find_spec("pypowsybl") is None:
        draft.note('To compare losses with another solver, first run: pip install ".[psse]"')
        return None
    powsybl = require("pypowsybl", "psse")
    exact = {"newtonRaphsonConvEpsPerEq": "1e-9", "voltageInitModeOverride": "NONE"}
    options = powsybl.loadflow.Parameters(
        voltage_init_mode=powsybl.loadflow.VoltageInitMode.DC_VALUES,
        distributed_slack=False,
        use_reactive_limits=True,
        provider_parameters=exact,
    )
    try:
        with quiet():
            network = powsybl.network.load(str(path))
            results = powsybl.loadflow.run_ac(network, options)
        reason = results[0].status.name
    except powsybl.PyPowsyblError as error:
        reason = str(error).rstrip(".")
    if reason != "CONVERGED":
        draft.note(f"pypowsybl could not solve the file, so losses were not compared ({reason}).")
        return None
    tables = (network.get_branches(), network.get_3_windings_transformers())
    return float(sum(table.filter(regex=r"^p\d$").sum().sum() for table in tables))

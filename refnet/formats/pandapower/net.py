"""A pandapower net, element by element."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from refnet.errors import InputError, Problem
from refnet.formats.draft import Draft, Row, listed, number, text
from refnet.formats.pandapower import rows
from refnet.formats.pandapower.export import EXTRA_COLUMNS
from refnet.formats.pandapower.losses import solve_losses_mw
from refnet.formats.pandapower.transformers import control, two_winding, windings

_REFUSED = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_EQUIVALENT = {"cost": 0.0, "failures_per_year": 0.0}
"""Of a branch that is no circuit, so that it is never charged for, built or lost."""
_ISOLATING_MINUTES = 15.0
"""Any longer, and our own guess would fail every class C feeder."""
_IS_BREAKER = {"CB": True, "LBS": False, "LS": False, "DS": False}
_SWITCH_R_OVER_X = 2.0  # pandapower's default


def read_net(net: Any, name: str = "") -> Draft:
    """Convert a net, which is left as it was."""
    return NetReader(net, name).read()


class NetReader:
    """Converts the elements of one net. `made` holds the rows that each of them became."""

    def __init__(self, net: Any, name: str = "") -> None:
        self.net = net
        self.draft = Draft(name or text(net.get("name")) or "pandapower network")
        self.ours = isinstance(net.get("refnet"), str)
        self.bus: dict[int, str] = {}
        self.made: dict[tuple[str, int], list[tuple[Row, Row]]] = defaultdict(list)

    def read(self) -> Draft:
        self._buses()
        self._refuse_unknown()
        self._lines()
        self._impedances()
        self._transformers()
        self._switches()
        self._supplies()
        self._loads()
        self._generators()
        self._equivalents()
        self._shunts()
        self._controllers()
        if self.ours:
            self._restore()
        else:
            self.draft.plan_as_dispatched_if_held_up()
        self.draft.source_losses_mw = solve_losses_mw(self.net, self.draft)
        return self.draft

    def _each(self, table: str) -> Iterator[tuple[int, str, Row]]:
        frame = self.net.get(table)
        if frame is None:
            return
        for index, source in zip(frame.index, frame.to_dict("records"), strict=True):
            id = text(source.get("refnet_id")) or f"{table} {index}"
            for column in ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"):
                if column in source:
                    source[column] = self._bus(source[column], id)
            yield index, id, source

    def _bus(self, index: Any, user: str) -> str:
        if index not in self.bus:
            raise InputError(f"{user} is at bus {index}, which is not in the bus table.")
        return self.bus[index]

    def _add(self, table: str, key: tuple[str, int], id: str, source: Row, **values: Any) -> None:
        if table != "supplies":
            values["in_service"] = bool(source["in_service"])
        values.setdefault("bus", source.get("bus"))
        row = self.draft.add(table, id, name=text(source.get("name")), **values)
        self.made[key].append((row, source))

    def _refuse_unknown(self) -> None:
        problems = []
        for table in _REFUSED:
            elements = {id: source["in_service"] for _, id, source in self._each(table)}
            if live := [id for id, on in elements.items() if on]:
                remedy = "Replace each with generators or loads, or take it out of service."
                problems.append(Problem(f"refnet cannot represent {listed(live)}.", remedy))
            elif elements:
                self.draft.note("Out-of-service power electronics are left out", *elements)
        if problems:
            raise InputError(problems)
        for table in ("bus_dc", "load_dc", "source_dc"):
            for _, id, _ in self._each(table):
                self.draft.note("DC elements that no converter joins are left out", id)
        for option in () if self.ours else self.net.get("user_pf_options", ()):
            self.draft.note("The net's own load-flow options are not applied", option)

    def _buses(self) -> None:
        # One zone for the whole net is its label, not a tariff zone.
        zoned = self.ours or self.net["bus"]["zone"].nunique() > 1
        for index, _, source in self._each("bus"):
            id = self.bus[index] = text(source.get("refnet_id")) or str(index)
            x, y = rows.position(source.get("geo"))
            low, high = number(source.get("min_vm_pu"), 0), number(source.get("max_vm_pu"), 2)
            row = self.draft.add(
                "buses",
                id,
                kv=source["vn_kv"],
                name=text(source.get("name")),
                x=x,
                y=y,
                # pandapower fills 0 and 2 in for limits that were never given.
                v_min_pu=low if low > 0 else None,
                v_max_pu=high if high < 2 else None,
                zone=text(source.get("zone")) if zoned else None,
            )
            self.made["bus", index].append((row, source))
            if not source["in_service"]:
                self.draft.dead_buses.add(id)

    def _circuits(self, id: str, source: Row) -> list[str]:
        count = int(number(source.get("parallel"), 1))
        if not 1 <= count <= 100:
            raise InputError(f"{id} has {count} parallel circuits. Give from 1 to 100.")
        if count > 1:
            self.draft.note("Parallel circuits are separate branches, which fail separately", id)
        return [id] if count == 1 else [f"{id}/{n + 1}" for n in range(count)]

    def _lines(self) -> None:
        for index, id, source in self._each("line"):
            ends = source["from_bus"], source["to_bus"]
            kv, km = self.draft.kv[ends[0]], source["length_km"]
            z = complex(source["r_ohm_per_km"], source["x_ohm_per_km"]) * km
            b_us = 2e-3 * math.pi * self.net["f_hz"] * source["c_nf_per_km"]
            y = complex(number(source.get("g_us_per_km"), 0), b_us) * km * 1e-6
            ka = number(source["max_i_ka"], 0) * number(source.get("df"), 1)
            for circuit in self._circuits(id, source):
                row = self.draft.add_per_unit(
                    circuit,
                    *ends,
                    z / kv**2,
                    y * kv**2,
                    base_mva=1,
                    rating_mva=math.sqrt(3) * kv * ka,
                    length_km=km,
                    kind={"ol": "overhead", "cs": "cable"}.get(text(source.get("type")) or ""),
                    in_service=bool(source["in_service"]),
                    name=text(source.get("name")),
                )
                self.made["line", index].append((row, source))

    def _impedances(self) -> None:
        for index, id, source in self._each("impedance"):
            z, back = (complex(source[f"r{way}_pu"], source[f"x{way}_pu"]) for way in ("ft", "tf"))
            if abs(z - back) > 1e-9 * abs(z):
                remedy = "Make rft_pu equal rtf_pu, and xft_pu equal xtf_pu."
                raise InputError(Problem(f"{id} differs with the direction of flow.", remedy))
            ends, mva = (source["from_bus"], source["to_bus"]), source["sn_mva"]
            y = [complex(*(number(source.get(f"{p}{e}_pu"), 0) for p in "gb")) for e in "ft"]
            on, shared = bool(source["in_service"]), 2 * y[0] if y[0] == y[1] else 0
            row = self.draft.add_per_unit(id, *ends, z, shared, mva, None, in_service=on)
            row["name"] = text(source.get("name"))
            if on and not shared:
                for bus, admittance in zip(ends, y, strict=True):
                    self.draft.add_end_shunt(id, bus, admittance * mva)
            self.made["impedance", index].append((row, source))

    def _transformers(self) -> None:
        draft = self.draft
        for index, id, source in self._each("trafo"):
            for circuit in self._circuits(id, source):
                ends = source["hv_bus"], source["lv_bus"]
                row = two_winding(draft, self.net, circuit, source, ends)
                self.made["trafo", index].append((row, source))
        for index, id, source in self._each("trafo3w"):
            star = f"{id} star"
            draft.add("buses", star, kv=draft.kv[source["hv_bus"]], v_min_pu=0.5, v_max_pu=1.5)
            for side, winding in windings(self.net, source):
                ends = (source["hv_bus"], star) if side == "hv" else (star, source[f"{side}_bus"])
                row = two_winding(draft, self.net, f"{id} {side}", winding, ends)
                row.update(circuit=id, failures_per_year=None if side == "hv" else 0.0)
                self.made["trafo3w", index].append((row, winding))
            draft.note("Three-winding transformers are three branches about a star bus", id)

    def _switches(self) -> None:
        for index, id, source in self._each("switch"):
            bus, closed, name = source["bus"], bool(source["closed"]), text(source.get("name"))
            places: list[Row] = []
            if source["et"] == "b":
                other = self._bus(source["element"], id)
                if closed and number(source.get("z_ohm"), 0) > 0:
                    z = source["z_ohm"] * (_SWITCH_R_OVER_X + 1j) / abs(_SWITCH_R_OVER_X + 1j)
                    z /= self.draft.kv[bus] ** 2
                    self.draft.add_per_unit(
                        id, bus, other, z, 0, 1, None, length_km=0.0, **_EQUIVALENT
                    )
                    self.draft.note("Closed switches with an impedance are lines", id)
                    continue
                places.append({"to_bus": other})
            else:
                branches = self.made[_SWITCHED[source["et"]], source["element"]]
                places += [
                    {"branch": row["id"]}
                    for row, _ in branches
                    if bus in (row["from_bus"], row["to_bus"])
                ]
            if not places:
                raise InputError(f"{id} is at bus {bus}, which is not an end of its element.")
            for n, place in enumerate(places):
                own = id if len(places) == 1 else f"{id}/{n + 1}"
                row = self.draft.add("switches", own, bus=bus, closed=closed, name=name, **place)
                row["is_breaker"] = _IS_BREAKER.get(text(source.get("type")) or "")
                self.made["switch", index].append((row, source))
            if not closed and not self.ours:
                self.draft.note("Normally-open points are taken to close in 60 minutes.")
        if not self.ours:
            self._feeder_breakers()

    def _feeder_breakers(self) -> None:
        """Some sources give every switch one type, which would leave a board unprotected."""
        rows = self.draft.rows
        boards = {row["to_bus"] for row in rows["transformers"]}
        for row in rows["switches"]:
            if row["is_breaker"] is False and row["closed"]:
                if row["bus"] in boards and "branch" in row:
                    row["is_breaker"] = None
                    self.draft.note(
                        "Switches on a transformer's board count as breakers", row["id"]
                    )
                else:
                    row["switching_minutes"] = _ISOLATING_MINUTES
                    self.draft.note("Disconnectors are taken to isolate a fault in 15 minutes.")

    def _supplies(self) -> None:
        for table in ("ext_grid", "gen"):
            for index, id, source in self._each(table):
                if table == "gen" and not rows.is_slack(source):
                    continue
                if not source["in_service"]:
                    self.draft.note("Out-of-service supplies are left out", id)
                    continue
                self._add(
                    "supplies",
                    (table, index),
                    id,
                    source,
                    v_pu=source["vm_pu"],
                    angle_deg=number(source.get("va_degree")),
                    fault_mva=number(source.get("s_sc_max_mva")) or None,
                    r_over_x=number(source.get("rx_max")),
                )

    def _loads(self) -> None:
        for table in ("load", "asymmetric_load", "motor"):
            for index, id, source in self._each(table):
                self._add(
                    "loads", (table, index), id, source, **rows.power(self.draft, table, id, source)
                )
                if any(number(v) for key, v in source.items() if key.startswith("const_")):
                    self.draft.note("Voltage-dependent loads are taken at constant power", id)

    def _generators(self) -> None:
        for table in ("gen", "sgen", "asymmetric_sgen", "storage"):
            for index, id, source in self._each(table):
                if table == "gen" and rows.is_slack(source):
                    continue
                values = rows.power(self.draft, table, id, source)
                values.update(
                    technology=rows.technology(table, source), fault_mva=rows.fault_mva(source)
                )
                if table == "gen":
                    values.update(rows.holding(source, "vm_pu", "min_q_mvar", "max_q_mvar"))
                    if number(source.get("reactive_capability_curve")):
                        self.draft.note("Capability curves give way to fixed reactive limits", id)
                if table == "storage":
                    self.draft.note("Storage is a generator, negative while it charges", id)
                self._add("generators", (table, index), id, source, **values)

    def _equivalents(self) -> None:
        draft = self.draft
        for table in ("ward", "xward"):
            for index, id, source in self._each(table):
                key = (table, index)
                self._add("loads", key, id, source, p_mw=source["ps_mw"], q_mvar=source["qs_mvar"])
                self._add("shunts", key, id, source, p_mw=source["pz_mw"], q_mvar=source["qz_mvar"])
                draft.note("Ward equivalents are a load and a shunt", id)
                if table == "xward" and source["in_service"]:
                    inner, kv = f"{id} source", draft.kv[source["bus"]]
                    z = complex(source["r_ohm"], source["x_ohm"]) / kv**2
                    draft.add("buses", inner, kv=kv, v_min_pu=0.5, v_max_pu=1.5)
                    draft.add_per_unit(id, source["bus"], inner, z, 0, 1, None, **_EQUIVALENT)
                    draft.add("generators", inner, bus=inner, p_mw=0.0, v_pu=source["vm_pu"])
                    draft.note("Extended wards also hold a voltage behind a line of no cost", id)
        for index, id, source in self._each("dcline"):
            sent = abs(source["p_mw"])
            arriving = sent * (1 - source["loss_percent"] / 100) - source["loss_mw"]
            powers = (-sent, arriving) if source["p_mw"] > 0 else (arriving, -sent)
            for end, p in zip(("from", "to"), powers, strict=True):
                values = rows.holding(
                    source, f"vm_{end}_pu", f"min_q_{end}_mvar", f"max_q_{end}_mvar"
                )
                values.update(bus=source[f"{end}_bus"], p_mw=p, fault_mva=0.0, growth=0.0)
                self._add("generators", ("dcline", index), f"{id} {end}", source, **values)
            draft.note("DC lines are a generator at each end, and their losses are not counted", id)

    def _shunts(self) -> None:
        for index, id, source in self._each("shunt"):
            kv = self.draft.kv[source["bus"]]
            power = complex(source["p_mw"], source["q_mvar"]) * source["step"]
            if number(source.get("step_dependency_table")):
                table = self.net["shunt_characteristic_table"]
                own = table["id_characteristic"] == source["id_characteristic_table"]
                step = table[own & (table["step"] == source["step"])].iloc[0]
                power = complex(step["p_mw"], step["q_mvar"])
            power *= (kv / number(source.get("vn_kv"), kv)) ** 2
            self._add("shunts", ("shunt", index), id, source, p_mw=power.real, q_mvar=power.imag)

    def _controllers(self) -> None:
        for _, id, source in self._each("controller"):
            if not source["in_service"]:
                continue
            state = vars(source["object"])
            kind = state.get("class_name", type(source["object"]).__name__)
            if kind not in ("DiscreteTapControl", "ContinuousTapControl"):
                self.draft.note(f"Controllers of the kind {kind} are left out", id)
                continue
            table = state.get("element", state.get("trafotable"))
            indices = np.atleast_1d(state.get("element_index", state.get("tid")))
            if kind == "DiscreteTapControl":
                target = (np.asarray(state["vm_lower_pu"]) + state["vm_upper_pu"]) / 2
            else:
                target = state["vm_set_pu"]
            for index, v_pu in zip(indices, np.broadcast_to(target, indices.shape), strict=True):
                bus = self.bus[self.net[table].at[index, f"{state['side']}_bus"]]
                for row, winding in self.made[table, index]:
                    if text(winding.get("tap_side")):
                        control(self.draft, self.net, row, winding, bus, float(v_pu))

    def _restore(self) -> None:
        """Read back what `refnet export` put in extra columns."""
        self.draft.settings.update(json.loads(self.net["refnet"]))
        for (table, _), made in self.made.items():
            for row, source in made:
                if text(source.get("refnet_id")):
                    row["name"] = text(source.get("label"))
                    source["rated"] = row.get("rated") and source.get("rated", True)
                    row.update({c: source[c] for c in EXTRA_COLUMNS.get(table, ()) if c in source})
                    if number(source.get("zero_reactance")):
                        row["x_ohm" if table == "line" else "x_pct"] = 0.0

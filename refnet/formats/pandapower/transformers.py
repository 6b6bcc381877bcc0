"""pandapower's transformers, referred to refnet's model."""

import cmath
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from refnet.formats.draft import Draft, Row, number, reverse, text, transformer_rating

_SIDES = ("hv", "mv", "lv")


def two_winding(draft: Draft, net: Any, id: str, source: Row, buses: tuple[str, str]) -> Row:
    """Add one transformer, from a row of `net.trafo` or one winding in the same form."""
    source = {**source, **_table_row(net, source)}
    ratio, shift, level = _ratio(draft, source, buses)
    sn, vk, vkr = source["sn_mva"], source["vk_percent"], source["vkr_percent"]
    if not (sn > 0 and abs(vk) >= abs(vkr)):
        raise ValueError(f"{id} needs sn_mva above 0, and vk_percent no less than vkr_percent")
    z = complex(vkr, math.copysign(math.sqrt(vk**2 - vkr**2), vk)) / 100 / sn * level**2
    iron_kw, no_load_kva = source["pfe_kw"], source["i0_percent"] * sn * 10
    split = (number(source.get(f"leakage_{p}_ratio_hv"), 0.5) for p in ("resistance", "reactance"))
    if (iron_kw or no_load_kva) and any(share != 0.5 for share in split):
        draft.note("Leakage impedance is split equally about the magnetising branch of", id)
    if _is_ignored(source):
        draft.note("As in pandapower, tap_pos has no effect without a tap_changer_type", id)
    return draft.add(
        "transformers",
        id,
        from_bus=buses[0],
        to_bus=buses[1],
        **transformer_rating(z, sn * number(source.get("df"), 1.0)),
        ratio=ratio,
        shift_deg=shift,
        iron_loss_kw=iron_kw / level**2,
        magnetising_kvar=math.sqrt(max(no_load_kva**2 - iron_kw**2, 0)) / level**2,
        in_service=bool(source["in_service"]),
        name=text(source.get("name")),
    )


def windings(net: Any, source: Row) -> Iterator[tuple[str, Row]]:
    """The star equivalent of a row of `net.trafo3w`: three rows in the form of `net.trafo`."""
    source = {**source, **_table_row(net, source)}
    sn = np.array([source[f"sn_{side}_mva"] for side in _SIDES])
    vk, vkr = (np.array([source[f"{v}_{s}_percent"] for s in _SIDES]) for v in ("vk", "vkr"))
    # The pairs are hv-mv, mv-lv and lv-hv, each on the smaller of its two ratings.
    pairs = (vkr + 1j * np.sqrt(vk**2 - vkr**2)) / np.minimum(sn, np.roll(sn, -1))
    star = (pairs.sum() / 2 - np.roll(pairs, -1)) * sn
    core = text(source.get("loss_side"))
    for side, z, mva in zip(_SIDES, star, sn, strict=True):
        has_core = side == (core if core in _SIDES else "hv")
        winding = {
            "name": source.get("name"),
            "in_service": source["in_service"],
            "sn_mva": mva,
            "vn_hv_kv": source["vn_hv_kv"],
            "vn_lv_kv": source[f"vn_{side}_kv"],
            "vk_percent": math.copysign(abs(z), z.imag),
            "vkr_percent": z.real,
            "pfe_kw": source["pfe_kw"] * has_core,
            "i0_percent": source["i0_percent"] * has_core,
            "shift_degree": source.get(f"shift_{side}_degree", 0.0),
        }
        if text(source.get("tap_side")) == side:
            winding.update({key: value for key, value in source.items() if key.startswith("tap_")})
            at_star = bool(number(source.get("tap_at_star_point"), 0))
            winding["tap_side"] = "hv" if (side == "hv") != at_star else "lv"
            winding["id_characteristic_table"] = source.get("id_characteristic_table")
            winding["is_winding"] = True
        yield side, winding


def control(draft: Draft, net: Any, row: Row, source: Row, bus: str, v_pu: float) -> None:
    """Let the transformer `row`, made from `source`, hold one of its own buses at `v_pu`."""
    buses = (row["from_bus"], row["to_bus"])
    positions = [number(source.get(end)) for end in ("tap_min", "tap_max")]
    ratios = [row["ratio"]]
    for position in positions:
        moved = {**source, "tap_pos": position}
        ratios.append(_ratio(draft, {**moved, **_table_row(net, moved)}, buses)[0])
    if bus not in buses or None in positions or math.isclose(ratios[1], ratios[2]):
        draft.note("Taps stay fixed where they cannot move the controlled voltage", row["id"])
        return
    if bus == row["from_bus"]:
        reverse(row)
        ratios = [1 / ratio for ratio in ratios]
    row.update(v_target_pu=v_pu, ratio_min=min(ratios), ratio_max=max(ratios))
    draft.note("Tap control is continuous, and leaves the impedance as it is at today's tap.")


def _is_ignored(source: Row) -> bool:
    steps = number(source.get("tap_pos"), 0) - number(source.get("tap_neutral"), 0)
    moved = steps and number(source.get("tap_step_percent"))
    return bool(moved) and not text(source.get("tap_changer_type")) and "table_ratio" not in source


def _table_row(net: Any, source: Row) -> Row:
    """What a tap-dependent transformer's characteristic gives at its tap position."""
    if not number(source.get("tap_dependency_table")):
        return {}
    table = net["trafo_characteristic_table"]
    own = table[table["id_characteristic"] == source["id_characteristic_table"]]
    found = own[own["step"] == source["tap_pos"]].to_dict("records")
    if not found:
        return {}
    row = found[0]
    impedances = {k: v for k, v in row.items() if k.startswith("vk") and number(v) is not None}
    ratio = cmath.rect(row["voltage_ratio"], math.radians(number(row["angle_deg"], 0)))
    return {"table_ratio": ratio, **({} if source.get("is_winding") else impedances)}


def _ratio(draft: Draft, source: Row, buses: tuple[str, str]) -> tuple[float, float, float]:
    """The off-nominal ratio, the shift, and the lv winding's voltage in per unit of its bus."""
    turns = {"hv": complex(source["vn_hv_kv"]), "lv": complex(source["vn_lv_kv"])}
    for tap in ("tap", "tap2"):
        side = text(source.get(f"{tap}_side"))
        if side in turns:
            factor = _tap_factor(source, tap)
            turns[side] *= 1 / factor if number(source.get("tap_at_star_point")) else factor
    level = abs(turns["lv"]) / draft.kv[buses[1]]
    shift = number(source["shift_degree"], 0) + math.degrees(cmath.phase(turns["hv"] / turns["lv"]))
    return abs(turns["hv"]) / draft.kv[buses[0]] / level, shift, level


def _tap_factor(source: Row, tap: str) -> complex:
    if tap == "tap" and "table_ratio" in source:
        return source["table_ratio"]
    position, neutral = number(source.get(f"{tap}_pos")), number(source.get(f"{tap}_neutral"))
    if position is None or neutral is None:
        return 1
    steps = position - neutral
    size = number(source.get(f"{tap}_step_percent"), 0) / 100
    angle = math.radians(number(source.get(f"{tap}_step_degree"), 0))
    kind = text(source.get(f"{tap}_changer_type"))
    if kind == "Ideal":
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(steps * size / 2))
    return 1 + cmath.rect(steps * size, angle) if kind in ("Ratio", "Symmetrical") else 1

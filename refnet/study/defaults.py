"""Defaults that depend on other columns, the settings or the catalogues."""

import numpy as np
import pandas as pd

from refnet.study.catalogue import amps, conductors_for, cost_at, entries
from refnet.study.settings import Settings

# The public CDCM model (f20/power-models) cites P2/6 for these; solar is absent at winter peak.
F_FACTORS = {"wind": 0.24, "solar": 0.0, "chp": 0.67, "non_chp": 0.73}
OTHER_F_FACTOR = 0.36
_CONVERTER_FED = ("wind", "solar", "storage")


def derive_defaults(
    tables: dict[str, pd.DataFrame], settings: Settings
) -> tuple[dict[str, pd.DataFrame], list[tuple[str, str, int]]]:
    """Fill the blanks of valid tables. Also gives (table, column, rows filled) for each fill."""
    out = {name: table.copy() for name, table in tables.items()}
    filled: list[tuple[str, str, int]] = []

    def fill(table: str, column: str, values: object) -> None:
        given = out[table][column]
        blank = (given.isna() | (given == "")).to_numpy()
        if blank.any():
            out[table][column] = given.where(~blank, values)
            filled.append((table, column, int(blank.sum())))

    kv = out["buses"]["kv"].to_numpy()
    fill("buses", "v_min_pu", np.where(kv >= 100, 0.90, 0.94))
    fill("buses", "v_max_pu", np.where((kv >= 100) | (kv < 1), 1.10, 1.06))
    for name in ("lines", "transformers", "candidates"):
        fill(name, "rating_summer_mva", out[name]["rating_mva"])

    bus_kv = out["buses"].set_index("id")["kv"]
    lines, transformers, generators = out["lines"], out["transformers"], out["generators"]
    line_kv = bus_kv.loc[lines["from_bus"]].to_numpy()
    fill("lines", "kind", _likely_kind(lines))
    length, cost_per_km = _equivalent_lines(lines, line_kv, out["conductors"])
    fill("lines", "length_km", length)
    fill("lines", "cost", cost_per_km * lines["length_km"].to_numpy())
    fill("transformers", "cost", _transformer_costs(transformers, bus_kv, out["transformer_types"]))

    technology = generators["technology"].str.lower().str.replace(r"[ -]", "_", regex=True)
    generators["technology"] = technology
    fill("generators", "f_factor", [F_FACTORS.get(t, OTHER_F_FACTOR) for t in technology])
    multiple = np.where(technology.isin(_CONVERTER_FED), 1.2, 6.0)
    fill("generators", "fault_mva", multiple * generators["p_mw"].abs())
    return out, filled


def _likely_kind(lines: pd.DataFrame) -> np.ndarray:
    """Cables have under 0.22 ohm/km of reactance, and a surge impedance under 150 ohm."""
    x, b, km = (lines[column].to_numpy() for column in ("x_ohm", "b_us", "length_km"))
    cable = np.where(b > 0, x < 150**2 * b * 1e-6, x < 0.22 * km)
    return np.where(cable, "cable", "overhead")


def _equivalent_lines(
    lines: pd.DataFrame, kv: np.ndarray, conductors: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """The length and cost per km of a catalogue line with the same rating and resistance."""
    length, cost_per_km = np.zeros(len(lines)), np.zeros(len(lines))
    rating = amps(lines["rating_mva"].to_numpy(), kv)
    r, x = lines["r_ohm"].to_numpy(), lines["x_ohm"].abs().to_numpy()
    for (level, kind), rows in lines.groupby([kv, lines["kind"].to_numpy()]).indices.items():
        offer = conductors_for(conductors, level, kind)
        size = np.nan_to_num(rating[rows], nan=offer["rating_a"].median())
        r_per_km = np.interp(size, offer["rating_a"], offer["r_ohm_per_km"])
        x_per_km = np.interp(size, offer["rating_a"], offer["x_ohm_per_km"])
        length[rows] = np.where(r[rows] > 0, r[rows] / r_per_km, x[rows] / x_per_km)
        cost_per_km[rows] = cost_at(size, offer["rating_a"], offer["cost_per_km"])
    return length, cost_per_km


def _transformer_costs(
    transformers: pd.DataFrame, bus_kv: pd.Series, types: pd.DataFrame
) -> np.ndarray:
    kv = np.maximum(*(bus_kv.loc[transformers[end]].to_numpy() for end in ("from_bus", "to_bus")))
    cost = np.zeros(len(transformers))
    for level in np.unique(kv):
        offer = entries(types, level)
        rating = transformers["rating_mva"].to_numpy()[kv == level]
        cost[kv == level] = cost_at(rating, offer["rating_mva"], offer["cost"])
    return cost

"""Write the bundled catalogues. Needs pandapower; see catalogues/README.md for the method."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

FOLDER = Path(__file__).parent / "refnet_data" / "catalogues"
CABLE = (35, 50, 70, 95, 120, 150, 185, 240, 300, 400, 500, 630)
OVERHEAD = (25, 35, 50, 70, 100, 150, 200, 250, 300)
TOWER = (70, 100, 150, 175, 250, 300, 400, 500, 700)

# kind, kV, areas, the family of standard types that is fitted, fixed cost per km, cost per A km
LINES = (
    ("cable", 0.4, CABLE[:9], "NAYY", 60e3, 60),
    ("cable", 11, CABLE, "6/10 kV", 90e3, 130),
    ("cable", 20, CABLE, "12/20 kV", 100e3, 160),
    ("cable", 33, (*CABLE[2:], 800), "12/20 kV", 180e3, 300),
    ("cable", 66, (*CABLE[4:], 800, 1000), "64/110 kV", 400e3, 600),
    ("cable", 132, (*CABLE[4:], 800, 1000, 1200), "64/110 kV", 700e3, 1100),
    ("overhead", 0.4, OVERHEAD[:6], "ST1A 0.4", 18e3, 30),
    ("overhead", 11, OVERHEAD, "ST1A 10.0", 25e3, 55),
    ("overhead", 20, OVERHEAD, "ST1A 20.0", 30e3, 65),
    ("overhead", 33, (*OVERHEAD[2:], 400), "ST1A 20.0", 45e3, 110),
    ("overhead", 66, TOWER[:-1], "ST1A 110.0", 90e3, 180),
    ("overhead", 132, TOWER, "ST1A 110.0", 170e3, 300),
)
# kV, ratings, the standard type that is scaled, fixed cost, cost per MVA
TRANSFORMERS = (
    (11, (0.05, 0.1, 0.2, 0.315, 0.5, 0.8, 1, 1.6, 2.5), "0.63 MVA 10/0.4 kV", 12e3, 28e3),
    (20, (0.1, 0.16, 0.25, 0.4, 0.63, 1, 1.6, 2.5), "0.63 MVA 20/0.4 kV", 14e3, 30e3),
    (33, (0.5, 1, 2.5, 5, 7.5, 10, 15, 20, 24, 32, 40), "25 MVA 110/10 kV", 200e3, 22e3),
    (66, (5, 10, 15, 20, 30, 40, 60), "25 MVA 110/10 kV", 450e3, 19e3),
    (132, (15, 25, 30, 40, 45, 63, 90, 120, 180), "40 MVA 110/20 kV", 900e3, 15e3),
    (400, (120, 180, 240, 360, 500, 750, 1000), "160 MVA 380/110 kV", 2500e3, 9e3),
)
# kV, fault ratings in kA, cost of the smallest switchboard, bank in Mvar, cost of a bank
EQUIPMENT = (
    (0.4, (25, 36, 50), 12e3, 0.05, 6e3),
    (11, (13.1, 20, 25, 31.5, 40), 350e3, 1.5, 90e3),
    (20, (16, 20, 25, 31.5), 420e3, 2, 120e3),
    (33, (17.5, 25, 31.5, 40), 900e3, 5, 300e3),
    (66, (25, 31.5, 40), 1600e3, 10, 550e3),
    (132, (25, 31.5, 40, 50), 3500e3, 30, 1200e3),
    (400, (40, 50, 63), 9000e3, 100, 3500e3),
)
# The cost of a switch bay, by kV. See catalogues/README.md for which of them have a source.
BAYS = {0.4: 1500, 11: 34_485, 20: 45_000, 33: 65_971, 66: 120_000, 132: 173_549, 400: 1_000_000}


def conductors(types):
    for kind, kv, areas, family, fixed, slope in LINES:
        known = pd.DataFrame([row for name, row in types.items() if family in name])
        area = np.array(areas, dtype=float)

        def fitted(column, known=known, area=area):
            line = np.polyfit(np.log(known["q_mm2"]), np.log(known[column]), 1)
            return np.exp(np.polyval(line, np.log(area)))

        rating = np.round(fitted("max_i_ka") * 200) * 5
        yield pd.DataFrame(
            {
                "id": [f"{kv:g} kV {kind} {a} mm2" for a in areas],
                "kind": kind,
                "kv": kv,
                "area_mm2": area,
                "rating_a": rating,
                "r_ohm_per_km": np.round((known.r_ohm_per_km * known.q_mm2).mean() / area, 4),
                "x_ohm_per_km": fitted("x_ohm_per_km").round(3),
                "b_us_per_km": (fitted("c_nf_per_km") * np.pi / 10).round(1),
                "cost_per_km": fixed + slope * rating,
                "fixed_cost_per_km": fixed,
            }
        )


def transformers(types):
    for kv, ratings, name, fixed, slope in TRANSFORMERS:
        known = types[name]
        for mva in ratings:
            scale = mva / known["sn_mva"]
            yield {
                "id": f"{kv:g} kV {mva:g} MVA",
                "kv": kv,
                "rating_mva": mva,
                "r_pct": round(known["vkr_percent"] * scale**-0.25, 3),
                "x_pct": round((known["vk_percent"] ** 2 - known["vkr_percent"] ** 2) ** 0.5, 1),
                "iron_loss_kw": round(known["pfe_kw"] * scale**0.75, 2),
                "cost": round(fixed + slope * mva),
            }


def equipment():
    for kv, ratings, board, mvar, bank in EQUIPMENT:
        for ka in ratings:
            cost = round(board * (ka / ratings[0]) ** 0.5, -3)
            yield f"{kv:g} kV switchgear {ka:g} kA", "switchgear", kv, ka, cost
        for kind, cost in (("capacitor", bank), ("reactor", 1.2 * bank)):
            yield f"{kv:g} kV {kind} {mvar:g} Mvar", kind, kv, mvar, cost


def bays():
    for kv, ratings, *_ in EQUIPMENT:
        yield f"{kv:g} kV bay", "bay", kv, ratings[-1], BAYS[kv]


if __name__ == "__main__":
    standard = pp.create_empty_network().std_types
    columns = ["id", "kind", "kv", "size", "cost"]
    tables = {
        "conductors": pd.concat(conductors(standard["line"])),
        "transformer_types": pd.DataFrame(transformers(standard["trafo"])),
        "equipment": pd.DataFrame(equipment(), columns=columns),
        "bays": pd.DataFrame(bays(), columns=columns),
    }
    for name, table in tables.items():
        table.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.10g")

"""What differs between two results."""

from dataclasses import replace

import pandas as pd
import pytest

import refnet
from tests.small_study import write_small_study


def test_rows_in_another_order_are_no_difference(small_results):
    study = small_results.study
    turned = replace(
        small_results,
        study=replace(study, lines=study.lines[::-1].reset_index(drop=True)),
        tables={name: table[::-1] for name, table in small_results.tables.items()},
    )
    tables = refnet.compare(small_results, turned).tables
    assert not tables.pop("figures")["change"].round(6).any()
    assert len(tables) == 6 and all(table.empty for table in tables.values())


def test_a_larger_load_and_dearer_money(cli, small_results, tmp_path):
    # 19 MW reaches 20 in 2.59 years.
    study = write_small_study(tmp_path / "study", load_mw=19)
    changed = refnet.run(refnet.load_study(study, ["economics.discount_rate=0.1"]))
    tables = refnet.compare(small_results, changed).tables
    assert tables["settings"].values.tolist() == [["economics.discount_rate", "0.069", "0.1"]]
    assert ["loads", "@town", "p_mw", "18", "19"] in tables["inputs"].values.tolist()
    project = tables["projects"].iloc[0]
    assert (project["change"], project["year_a"], project["year_b"]) == ("earlier", 6, 3)
    assert project["present_value_change"] == pytest.approx(1e6 / 1.1**3 - 1e6 / 1.069**6)
    for name in ("charges", "bills"):
        assert tables[name]["change"].abs().is_monotonic_decreasing
    totals = [side.bills.set_index("id").at["@town", "total"] for side in (small_results, changed)]
    assert tables["bills"].iloc[0][["id", "change"]].tolist() == ["@town", totals[1] - totals[0]]

    small_results.save(tmp_path / "a")
    changed.save(tmp_path / "b")
    said = cli("compare", tmp_path / "a", tmp_path / "b", "-o", tmp_path / "out")
    assert all(word in said.out for word in ("economics.discount_rate", "earlier", "@town"))
    assert len(pd.read_csv(tmp_path / "out" / "compare_charges.csv")) == len(tables["charges"])


def test_what_only_one_side_has(small_results):
    study = small_results.study
    still = replace(
        study,
        generators=study.generators[:0],
        loads=study.loads.assign(growth=0.0, p_mw=9.0),
        profiles=study.profiles.drop(columns="sun") * 2,
        prices=study.prices + 1,
    )
    comparison = refnet.compare(small_results, refnet.plan_expansion(still))
    rows = {tuple(row[:3]): tuple(row[3:]) for row in comparison.tables["inputs"].values}
    assert rows["generators", "1e3", ""] == ("present", "absent")
    assert rows["profiles", "", "sun"][1] == "absent"
    assert rows["profiles", "96 of 96 steps", "demand"] == ("mean 0.75, most 1", "mean 1.5, most 2")
    assert ("prices", "96 of 96 steps", "price_per_mwh") in rows
    assert comparison.tables["projects"]["change"].tolist() == ["dropped"]
    assert "bills" not in comparison.tables
    assert comparison.warnings == (
        "Only A has these stages, so they are not compared: flows, reference, charges, tariffs.",
    )

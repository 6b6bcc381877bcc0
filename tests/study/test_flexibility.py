"""Flexibility, stores and curtailment as input."""

import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import refnet
from refnet.reading.build import make_study
from refnet.reading.save import save_study

RELEASED = Path(__file__).parents[1] / "release/90d4bfb"
OFFER = {"id": "f", "bus": "b", "kind": "demand", "mw": 2}
OFFER |= {"availability_per_mw_year": 9000, "utilisation_per_mwh": 300}
STORE = {"id": "g", "bus": "b", "p_mw": 2, "mwh": 4}


def study_of(settings=None, **tables):
    return make_study(
        settings,
        buses={"id": ["a", "b"], "kv": [33, 33]},
        supplies=[{"id": "s", "bus": "a"}],
        lines=[{"id": "l", "from_bus": "a", "to_bus": "b", "r_ohm": 1, "x_ohm": 1}],
        loads=[{"id": "d", "bus": "b", "p_mw": 3}],
        **tables,
    )


@pytest.mark.parametrize("workbook", [False, True])
def test_defaults_are_filled_told_and_saved(tmp_path, workbook):
    battery = OFFER | {"id": "s", "kind": "Storage", "mwh": 4, "earliest_year": 2030}
    study = study_of(
        {"planning": {"base_year": 2026}}, flexibility=[OFFER, battery], generators=[STORE]
    )
    rows = study.flexibility
    assert rows["earliest_year"].tolist() == [0, 4]
    assert np.array_equal(rows["efficiency"], [np.nan, 0.85], equal_nan=True)
    assert (set(rows["use"]), set(rows["security_factor"])) == ({"before_fault"}, {1})
    assert study.generators["efficiency"].tolist() == [0.85]
    assert sum("efficiency (0.85, which is illustrative)" in a for a in study.assumptions) == 2
    save_study(study, tmp_path, workbook)
    again = refnet.load_study(tmp_path)
    assert again.flexibility.equals(rows)
    assert again.generators.equals(study.generators)


@pytest.mark.parametrize(
    ("table", "change", "column", "words"),
    [
        ("flexibility", {"kind": "storage"}, "mwh", "Storage needs it"),
        ("flexibility", {"mwh": 3}, "mwh", "set kind to storage"),
        ("flexibility", {"efficiency": 0.9}, "efficiency", "Only storage"),
        ("flexibility", {"bus": "a"}, "bus", "no load in service"),
        ("flexibility", {"mw": 0}, "mw", "above 0"),
        ("flexibility", {"earliest_year": 1.5}, "earliest_year", "whole"),
        ("flexibility", {"security_factor": 80}, "security_factor", "at most 1"),
        ("flexibility", {"use": "never"}, "use", "before_fault, after_fault"),
        ("generators", {"efficiency": 85}, "efficiency", "Write 85% as 0.85"),
        ("generators", {"p_mw": -2}, "p_mw", "above 0"),
        ("generators", {"mwh": "4x"}, "mwh", "4x"),
    ],
)
def test_what_cannot_be_is_refused(table, change, column, words):
    with pytest.raises(refnet.InputError) as raised:
        study_of(**{table: [(OFFER if table == "flexibility" else STORE) | change]})
    (problem,) = raised.value.problems
    assert (problem.row, problem.column) == (1, column)
    assert words in str(problem)


def test_more_turn_down_than_load_is_doubted():
    assert not study_of(flexibility=[OFFER]).warnings
    (warning,) = study_of(flexibility=[OFFER, OFFER | {"id": "g"}]).warnings
    assert "4 MW of demand is offered at 'b', whose load is 3 MW" in warning


def test_a_study_is_built_and_opened_as_the_release_allowed():
    study = study_of()
    released = [getattr(study, f.name) for f in fields(study) if f.name != "flexibility"]
    assert refnet.Study(*released).flexibility.equals(study.flexibility)
    stored = refnet.load_results(RELEASED / "results")
    assert stored.study.flexibility.equals(study.flexibility)
    stored.hourly.close()


@pytest.mark.parametrize(
    "spare", [{"efficiency": "35"}, {"mwh": "large"}, {"mwh": "9", "efficiency": "85"}]
)
def test_a_spare_column_of_a_released_study_is_passed_over(tmp_path, spare):
    file = shutil.copytree(RELEASED / "study", tmp_path / "s") / "generators.csv"
    first, *rest = file.read_text(encoding="utf-8").splitlines()
    lines = [",".join([first, *spare]), *(",".join([row, *spare.values()]) for row in rest)]
    file.write_text("\n".join(lines), "utf-8")
    assert any(next(iter(spare)) in w for w in refnet.load_study(file.parent).warnings)


@pytest.mark.parametrize("name", ["flexibility.csv", "flexibility.txt", "flexibility2.csv"])
@pytest.mark.parametrize("text", ["id,bus,mw\nx,nowhere,3\n", 'Ask "Jo\nabout, this', ""])
def test_a_spare_file_of_a_released_study_is_passed_over(tmp_path, name, text):
    folder = shutil.copytree(RELEASED / "study", tmp_path / "s")
    (folder / name).write_text(text, "utf-8")
    study = refnet.load_study(folder)
    assert study.flexibility.empty
    assert any(name in warning and "not read" in warning for warning in study.warnings)

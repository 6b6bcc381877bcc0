"""The two promises: a release's programs keep working, and what it stored opens whole.

Each folder here was written by the commit that names it: `surface.json`, a study, and the results
of `refnet run` on it, less the 5 MB `report.html`.
"""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import refnet
from tests.release.surface import members, surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def as_written(path):
    table = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    return table.map(lambda cell: cell.removeprefix("'"))


def assert_holds(frame, written):
    assert len(frame) == len(written)
    for name, cells in written.items():
        given = (cells != "").to_numpy()
        values, cells = frame[name][given], cells[given]
        if values.dtype.kind in "fi":
            assert values.tolist() == pytest.approx([float(cell) for cell in cells], rel=1e-12)
        elif values.dtype.kind == "b":
            assert values.tolist() == [cell.lower() in ("yes", "true") for cell in cells]
        elif values.dtype.kind == "M":
            assert values.tolist() == pd.to_datetime(cells).tolist()
        else:
            assert [str(value) for value in values] == cells.tolist()


def keys_of(values, prefix=""):
    return {
        key
        for name, value in values.items()
        for key in (keys_of(value, f"{prefix}{name}.") if isinstance(value, dict) else [])
    } | {prefix + name for name in values}


def test_every_released_name_is_still_there(release):
    then, now = read_json(release / "surface.json"), surface()
    for part in ("names", "figures"):
        assert set(then[part]) <= set(now[part])
    for part in ("classes", "flags", "result_columns"):
        for name, inside in then[part].items():
            assert set(inside) <= set(now[part][name]), name
    assert then["arguments"].items() <= now["arguments"].items()


def test_every_released_call_still_means_the_same(release):
    then, now = read_json(release / "surface.json"), surface()
    for part in ("functions", "constructors"):
        for name, released in then[part].items():
            current = now[part][name]
            by_position = [p for p in released if p[1] != "KEYWORD_ONLY"]
            assert current[: len(by_position)] == by_position, name
            assert all(parameter in current for parameter in released), name
            assert all(p[2] != "required" for p in current if p not in released), name


def test_settings_and_columns_keep_their_defaults(release):
    then, now = read_json(release / "surface.json"), surface()
    for key, released in then["settings"].items():
        assert now["settings"][key]["default"] == released["default"], key
        assert set(released["choices"]) <= set(now["settings"][key]["choices"]), key
    for name, columns in then["study_columns"].items():
        current = now["study_columns"][name]
        assert columns.items() <= current.items()
        assert not any(required for c, (required, _) in current.items() if c not in columns)


def test_what_the_functions_give_back_keeps_its_parts(release):
    from pandapower.networks import case4gs

    quote = refnet.quote(release / "study", mw=1, technology="demand")
    assert {"tables", "summary", "warnings", "lines"} <= set(members(type(quote)))
    imported = members(type(refnet.import_network(case4gs())))
    assert {"study", "notes", "source_losses_mw", "losses_mw"} <= set(imported)


@pytest.mark.parametrize("folder", ["study", "results/reference_study"])
def test_a_stored_study_opens_whole(release, folder):
    study = refnet.load_study(release / folder)
    for file in (release / folder).glob("*.csv"):
        table = getattr(study, file.stem)
        assert_holds(table.reset_index() if file.stem == "profiles" else table, as_written(file))
    assert (study.settings.growth.demand, study.settings.planning.years) == (0.02, 10)


def test_stored_results_open_whole(release):
    folder = release / "results"
    results = refnet.load_results(folder)
    assert isinstance(results, refnet.Results)
    assert set(results.tables) == {file.stem for file in folder.glob("*.csv")}
    for name, table in results.tables.items():
        assert_holds(table, as_written(folder / f"{name}.csv"))
    assert results.summary == read_json(folder / "summary.json")
    with xr.open_dataset(folder / "hourly.nc") as stored, results.hourly as opened:
        xr.testing.assert_equal(opened, stored)
    for study, files in (
        (results.study, "study"),
        (results.reference_study, "results/reference_study"),
    ):
        for name in ("buses", "lines", "transformers", "loads", "generators", "switches"):
            expected = getattr(refnet.load_study(release / files), name)
            pd.testing.assert_frame_equal(getattr(study, name), expected, check_dtype=False)


def test_stored_results_can_be_drawn_saved_compared_and_run_again(release):
    stored = refnet.load_results(release / "results")
    stored.save(release / "copy")
    assert "T1 #2" in (release / "copy/report.html").read_text(encoding="utf-8")
    again = refnet.run(stored.study)
    # 18 MW on 2 x 20 MVA, growing by 2%.
    assert again.plan["year"].tolist() == stored.plan["year"].tolist() == [6]
    differences = refnet.compare(stored, refnet.run(release / "study")).tables
    assert differences["inputs"].empty
    assert differences["settings"].empty
    stored.hourly.close()


def test_a_run_still_writes_every_released_file_column_and_key(release, cli):
    then, now = release / "results", release / "again"
    cli("run", release / "study", "-o", now)
    for name in read_json(then / "manifest.json")["files"]:
        assert (now / name).is_file(), name
        if name.endswith(".csv") and "/" not in name:
            released = list(as_written(then / name))
            # Spreadsheets find a column by its position.
            assert list(as_written(now / name))[: len(released)] == released, name
    assert keys_of(read_json(then / "summary.json")) <= keys_of(read_json(now / "summary.json"))
    with xr.open_dataset(then / "hourly.nc") as old, xr.open_dataset(now / "hourly.nc") as new:
        assert all(new[name].dims == old[name].dims for name in old.variables)


def test_a_run_replaces_a_releases_results(release, cli):
    cli("plan", release / "study", "-o", release / "results", "--set", "growth.demand=0.03")
    assert refnet.load_results(release / "results").plan["year"].iloc[0] == 4


@pytest.mark.parametrize(
    ("table", "heading"),
    [
        ("loads", "firm"),
        ("loads", "firm_mva"),
        ("loads", "transfer"),
        ("buses", "substation_id"),
        ("switches", "breaker"),
    ],
)
def test_a_spare_column_that_is_like_a_later_one_is_still_passed_over(release, table, heading):
    file = release / "study" / f"{table}.csv"
    first, *rest = file.read_text(encoding="utf-8").splitlines()
    file.write_text("\n".join([f"{first},{heading}", *(f"{row},24" for row in rest)]), "utf-8")
    assert any(heading in warning for warning in refnet.load_study(release / "study").warnings)


def test_a_row_added_with_the_released_columns_alone_is_planned(release):
    study, released = refnet.load_study(release / "study"), read_json(release / "surface.json")
    added = {}
    for name in ("buses", "loads", "switches"):
        table = getattr(study, name)
        row = table[list(released["study_columns"][name])].tail(1)
        added[name] = pd.concat([table[:-1], row], ignore_index=True)
    assert refnet.run(replace(study, **added)).plan["year"].tolist() == [6]

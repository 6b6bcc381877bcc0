"""Each command, as a user types it."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

import refnet
from refnet.store.bus_tariff import file_names
from tests.small_study import BUSES, STEPS, contents

ALWAYS = {"summary.json", "manifest.json", "results.npz"}


def in_new_process(*arguments, **env):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, env=os.environ | env, timeout=600)


def test_run_writes_every_file_and_says_what_to_build_and_who_pays(cli, small_study):
    said = cli("run", small_study)
    files = contents(small_study / "results")
    tables = ("reference", "plan", "compliance", "horizons", "charges", "bands", "bills")
    assert set(files) >= ALWAYS | {"hourly.nc", "report.html", "results.xlsx"} | {
        f"{t}.csv" for t in tables
    }
    lines = [line.split() for line in said.out.splitlines()]
    assert ["6", "T1", "#2", "1,000,000"] in [line[:4] for line in lines] or [
        "6",
        "T2",
        "#2",
        "1,000,000",
    ] in [line[:4] for line in lines]
    assert ["@town", "load", "=1+1"] in [line[:3] for line in lines]
    assert "Small [red]town" in said.out
    assert "Load flows" in said.err and "Load flows" not in said.out

    summary = json.loads(files["summary.json"], parse_constant=pytest.fail)
    assert summary["plan_present_value"] == pytest.approx(1e6 / 1.069**6)
    with xr.open_dataset(small_study / "results" / "hourly.nc") as hourly:
        assert summary["losses_mwh"] == pytest.approx(float(hourly["losses_mw"].mean()) * 8760)
    assert summary["version"] == refnet.__version__
    assert summary["solver_status"]["plan"] == "sequential"
    assert summary["settings"]["growth"]["demand"] == 0.02
    assert set(summary["input_hashes"]) == {f.name for f in small_study.iterdir() if f.is_file()}


@pytest.mark.parametrize(
    ("command", "has", "lacks"),
    [
        ("flow", {"hourly.nc", "loading.csv"}, {"plan.csv", "reference.csv"}),
        ("size", {"reference.csv", "reference_study/study.toml"}, {"plan.csv", "hourly.nc"}),
        ("plan", {"plan.csv", "compliance.csv"}, {"loading.csv", "charges.csv"}),
        ("charges", {"charges.csv", "horizons.csv"}, {"loading.csv", "bills.csv"}),
        ("tariffs", {"bands.csv", "bills.csv", "hourly.nc"}, {"report.html"}),
    ],
)
def test_a_stage_computes_only_what_it_needs(cli, small_study, tmp_path, command, has, lacks):
    cli(command, small_study, "-o", tmp_path / "out")
    files = set(contents(tmp_path / "out"))
    assert files >= has | ALWAYS
    assert not files & lacks
    assert not (small_study / "results").exists()


def test_set_changes_a_setting(cli, small_study):
    # ln(20 / 18) / ln(1.04) is 2.69 years.
    cli("plan", small_study, "--set", "growth.demand=0.04", "--set", "planning.standard=n-1")
    results = refnet.load_results(small_study)
    assert results.plan.query("branch in ['T1', 'T2']")["year"].min() == 3
    assert results.study.settings.planning.standard == "n-1"


def test_the_reference_network_runs_as_a_study_and_its_results_survive(cli, small_study):
    cli("size", small_study)
    expected = refnet.load_results(small_study).summary["reference"]["reference_losses_mwh"]
    reference = small_study / "results" / "reference_study"
    cli("flow", reference)
    cli("size", small_study, "--set", "economics.discount_rate=0.05")
    assert refnet.load_results(reference).summary["losses_mwh"] == pytest.approx(expected)


def test_tariffs_writes_a_buss_year(cli, small_study):
    cli("tariffs", small_study, "--bus", "=1+1", "--bus", "NA")
    table = pd.read_csv(small_study / "results" / file_names(["=1+1"])["=1+1"])
    expected = refnet.load_results(small_study).hourly["tariff_per_mwh"].sel(bus="=1+1")
    assert len(table) == STEPS
    assert table["tariff_per_mwh"].to_numpy() == pytest.approx(expected.sum("component").values)
    assert (small_study / "results" / "tariff_NA.csv").exists()


def test_buses_files_never_clash_or_leave_the_folder():
    names = list(file_names(["a", "A", "a/b", "a_b", "a:b", "../a", "é", "ü"]).values())
    assert len({name.lower() for name in names}) == 8
    assert all(name.removesuffix(".csv").isidentifier() for name in names)


@pytest.mark.parametrize("method", [None, "lric_security"])
def test_explain_adds_up_to_the_charge(cli, small_study, tmp_path, method):
    said = cli(
        "explain",
        small_study,
        "--bus",
        "=1+1",
        "-o",
        tmp_path / "out",
        *(["--method", method] if method else []),
    )
    study = refnet.load_study(small_study, {"charges.methods": [method]} if method else {})
    charge = (
        refnet.nodal_charges(study).charges.query("bus == '=1+1'")["charge_per_kw_year"].iloc[0]
    )
    assert charge > 1
    assert f"{charge:.4g}" in said.out
    assert pd.read_csv(tmp_path / "out" / "explain.csv")[
        "charge_per_kw_year"
    ].sum() == pytest.approx(charge)
    assert refnet.explain(small_study, "=1+1", method)["charge_per_kw_year"].sum() == pytest.approx(
        charge
    )


def test_quote_shows_what_a_connection_brings_forward(cli, small_study, tmp_path):
    # 18 x 1.02^n + 1 reaches 20 in 2.73 years.
    said = cli(
        "quote",
        small_study,
        "--bus",
        "NA",
        "--mw",
        1,
        "--technology",
        "demand",
        "-o",
        tmp_path / "q",
    )
    project = pd.read_csv(tmp_path / "q" / "quote_projects.csv").iloc[0]
    assert (project["year_today"], project["year_connected"]) == (6, 3)
    assert project["project"] in said.out


def test_export_gives_the_network_as_planned(cli, small_study, tmp_path):
    pandapower = pytest.importorskip("pandapower")
    for year, transformers in ((5, 2), (6, 3)):
        file = tmp_path / f"{year}.json"
        cli("export", small_study, file, "--year", year)
        net = json.loads(file.read_text())["_object"]
        assert len(json.loads(net["trafo"]["_object"])["data"]) == transformers
    assert pandapower.from_json(file).load["p_mw"].sum() == pytest.approx(18 * 1.02**6)
    cli("export", small_study, tmp_path / "today.json")
    assert pandapower.from_json(tmp_path / "today.json").load["p_mw"].sum() == 18
    said = cli("import", file, tmp_path / "back")
    assert "3 transformers" in said.out and "Losses in refnet" in said.out
    assert refnet.load_study(tmp_path / "back").buses["id"].tolist() == BUSES


def test_examples_are_listed_and_copied_as_files_or_a_workbook(cli, tmp_path):
    assert {"uk-gsp", "simbench-hv"} <= set(cli("example").out.split())
    cli("example", "uk-gsp", tmp_path / "files")
    cli("example", "uk-gsp", tmp_path / "book", "--workbook")
    assert not list((tmp_path / "book").glob("*.csv"))
    files, book = (refnet.load_study(tmp_path / n) for n in ("files", "book"))
    for name in ("buses", "lines", "transformers", "loads", "generators", "profiles"):
        pd.testing.assert_frame_equal(getattr(book, name), getattr(files, name), check_exact=True)
    assert (book.settings, len(book.assumptions)) == (files.settings, len(files.assumptions))
    assert "not an empty folder" in cli("example", "uk-gsp", tmp_path / "book", status=2).err


def test_check_lists_every_problem_or_every_default(cli, small_study):
    assert "emergency_factor" in cli("check", small_study).out
    (small_study / "loads.csv").write_text("id,bus,p_mw\na,nowhere,1\nb,NA,much\n")
    said = cli("check", small_study, "--set", "growth.demnd=1", status=2)
    assert all(text in said.err for text in ("3 problems", "row 2", "row 3", "growth.demand"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run nowhere", "cannot be read"),
        ("run STUDY --set growth", "section.key=value"),
        ("run STUDY -o STUDY", "holds a study"),
        ("run STUDY -o STUDY/buses.csv/out", "is a file"),
        ("run", "STUDY"),
        ("frobnicate", "No such command"),
        ("tariffs STUDY --bus 7", "Did you mean '007'"),
        ("explain STUDY --bus [/x]", "no bus '[/x]'"),
        ("explain STUDY --bus NA --method lirc", "lric"),
        ("quote STUDY --bus NA --mw lots --technology wind", "--mw"),
        ("quote STUDY --bus NA --mw nan --technology demand", "nan"),
        ("export STUDY out.json --year 11", "0 to 10"),
        ("export STUDY out.csv", ".json"),
        ("compare STUDY STUDY", "no results here"),
        ("example nothing out", "uk-gsp"),
        ("import nothing.json out", "no such file"),
        ("sweep STUDY nothing.csv", "nothing.csv"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(
    cli, small_study, monkeypatch, arguments, message
):
    monkeypatch.chdir(small_study.parent)
    before = contents(small_study.parent)
    said = cli(*arguments.replace("STUDY", "study").split(), status=2)
    assert message in said.err
    assert contents(small_study.parent) == before


def test_no_solution_exits_with_1_and_leaves_the_earlier_results(cli, small_study):
    cli("flow", small_study)
    before = contents(small_study / "results")
    (small_study / "loads.csv").write_text("id,bus,p_mw\na,NA,900\n")
    assert "no solution" in cli("flow", small_study, status=1).err
    assert contents(small_study / "results") == before


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (KeyboardInterrupt(), "Interrupted"),
        (OSError(28, "No space left on device"), "No space left on device"),
        (MemoryError(), "Out of memory"),
        (KeyError("x"), "REFNET_TRACEBACK"),
    ],
)
def test_any_failure_while_writing_is_one_line(cli, small_study, monkeypatch, error, message):
    def fail(*_):
        raise error

    cli("plan", small_study)
    before = contents(small_study / "results")
    monkeypatch.setattr("refnet.store.folder.write_json", fail)
    said = cli("plan", small_study, "--set", "growth.demand=0.03", status=1)
    assert message in said.err.splitlines()[-1]
    assert contents(small_study / "results") == before


def test_help_and_check_load_neither_numba_nor_pyomo(small_study):
    script = """
import sys
from refnet.cli import main
assert main(["--help"]) == 0 and "pandas" not in sys.modules
assert main(["check", sys.argv[1]]) == 0 and "pandas" in sys.modules
assert not {"numba", "pyomo", "highspy"} & set(sys.modules)
"""
    done = in_new_process("-c", script, small_study)
    assert done.returncode == 0, done.stderr


def test_a_windows_console_shows_any_name(small_study):
    done = in_new_process(
        "-m", "refnet", "explain", small_study, "--bus", BUSES[3], PYTHONIOENCODING="cp1252"
    )
    assert done.returncode == 0, done.stderr
    assert "[bold]\\u0141ód\\u017a<b>" in done.stdout.decode("cp1252")


def test_explain_says_that_a_loss_of_supply_credits_no_generator(cli, tmp_path):
    tables = {
        "buses": "id,kv\na,33\nb,33",
        "supplies": "id,bus\ngrid,a",
        "lines": "id,from_bus,to_bus,r_ohm,x_ohm,rating_mva\nonly,a,b,1,2,12",
        "loads": "id,bus,p_mw\nvillage,b,0.9",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    assert "Generators earn nothing" in cli("explain", tmp_path, "--bus", "b").out
    assert "Generators earn" not in cli("explain", tmp_path, "--bus", "b", "--method", "icrp").out

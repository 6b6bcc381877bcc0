"""The distributors' own tables, where they are to hand."""

import pandas as pd
from pytest import approx

from benchmarks.ltds_impedances import compare
from refnet import import_network
from refnet.network.snapshot import solve_snapshot
from tests.formats.support import network_file


def test_bicker_fen():
    study = import_network(network_file("ltds/nged-bicker-fen")).study
    assert len(study.buses) == 434
    assert list(study.supplies["bus"]) == ["BICF1_MAIN2"]
    assert study.loads["p_mw"].sum() == approx(183, abs=0.5)
    assert study.loads.set_index("name").loc["Warth Lane", "p_mw"] == 18.61
    assert not study.warnings


def test_bicker_fens_impedances_are_no_lower_than_those_with_generators_in():
    misses = compare(network_file("ltds/nged-bicker-fen"))
    assert misses["network"].min() > -1e-9
    # The railway's boards are far from any generator.
    assert misses.loc[misses["kv"] == 25, "network"].max() < 0.01


def test_northern_powergrid_is_placed_and_solves():
    folder = network_file("ltds/northern-powergrid")
    study = import_network(folder).study
    published = pd.read_csv(folder / "PeakDemandWithToUT-HT.csv").set_index("Primary")["2024/25"]
    placed = study.loads.groupby("name")["p_mw"].sum()
    assert placed.to_dict() == approx(published[placed.index].to_dict())
    assert placed.sum() > 0.99 * published.sum()
    assert solve_snapshot(study).v_pu.between(0.92, 1.06).all()

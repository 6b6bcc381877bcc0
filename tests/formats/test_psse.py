import numpy as np
import pytest

from refnet.errors import InputError
from refnet.formats.main import import_network
from refnet.network.snapshot import solve_snapshot
from tests.formats.support import noted
from tests.formats.test_matpower import shipped

# A made-up case. Its transformers use each of the three units for ratios and for impedances.
RAW = """0, 100.0, 33, 0, 0, 50.0 / made up
First title
Second title
1,'GRID, A/B', 132.0, 3, 1, 1, 1, 1.02, 0.0, 1.1, 0.9, 1.1, 0.9
2,'TOWN', 132.0, 1, 1, 1, 1, 1.0, 0.0, 1.1, 0.9, 1.1, 0.9
3,'TOWN 33', 33.0, 1, 1, 1, 1, 1.0, 0.0, 1.1, 0.9, 1.1, 0.9
4,'WORKS', 11.0, 2, 1, 1, 1, 1.0, 0.0, 1.1, 0.9, 1.1, 0.9
5,'MILL', 11.0, 1, 1, 1, 1, 1.0, 0.0, 1.1, 0.9, 1.1, 0.9
0 / END OF BUS DATA
3,'1', 1, 1, 1, 30.0, 10.0, 0, 0, 0, 0, 1, 1
4,'1', 0, 1, 1, 99.0, 10.0, 0, 0, 0, 0, 1, 1
5,'1', 1, 1, 1, 8.0, 2.0, 0, 0, 0, 0, 1, 1
0 / END OF LOAD DATA
3,'1', 1, 0.1, 4.0
0 / END OF FIXED SHUNT DATA
1,'1', 0, 0, 9999, -9999, 1.02, 0, 100, 0, 0.05, 0, 0, 1, 1, 100, 9999, -9999, 1, 1
4,'1', 6, 0, 3, -3, 1.03, 0, 10, 0, 0.2, 0, 0, 1, 1, 100, 10, 0, 1, 1
0 / END OF GENERATOR DATA
1, 2,'1', 0.02, 0.06, 0.03, 90, 0, 0, 0, 0.01, 0, 0, 1, 1, 0, 1, 1
0 / END OF BRANCH DATA
2, 3, 0,'1', 2, 2, 1, 0, 0, 2,'GT1', 1, 1, 1
0.005, 0.15, 60
129.0, 0, 0, 60, 0, 0, 1, 3, 145.2, 105.6, 1.03, 1.01, 33, 0, 0, 0
33.5, 0
3, 5, 0,'1', 3, 3, 1, 0, 0, 2,'T2', 1, 1, 1
90000, 0.1, 15
0.98, 33, 0, 15, 0, 0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0
1.0, 11.2
2, 3, 4,'1', 1, 1, 1, 0, 0, 2,'T3', 1, 1, 1
0.01, 0.25, 100, 0.02, 0.2, 100, 0.025, 0.5, 100, 1.0, 0.0
0.99, 0, 1.5, 60, 0, 0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0
1.01, 0, 0, 60, 0, 0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0
1.02, 0, 0, 20, 0, 0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0
0 / END OF TRANSFORMER DATA
0 / END OF AREA DATA
0 / END OF TWO-TERMINAL DC DATA
0 / END OF VSC DC LINE DATA
0 / END OF IMPEDANCE CORRECTION DATA
0 / END OF MULTI-TERMINAL DC DATA
0 / END OF MULTI-SECTION LINE DATA
0 / END OF ZONE DATA
0 / END OF INTER-AREA TRANSFER DATA
0 / END OF OWNER DATA
0 / END OF FACTS DEVICE DATA
5, 0, 0, 1, 1.05, 0.95, 0, 100, '', 2.0, 1, 2.0
0 / END OF SWITCHED SHUNT DATA
0 / END OF GNE DATA
0 / END OF INDUCTION MACHINE DATA
Q
"""


def imported_from(tmp_path, text):
    (tmp_path / "case.raw").write_text(text)
    return import_network(tmp_path / "case.raw")


def test_losses_agree_with_pypowsybl(tmp_path):
    pytest.importorskip("pypowsybl")
    imported = imported_from(tmp_path, RAW)
    assert imported.losses_mw == pytest.approx(imported.source_losses_mw, rel=1e-6)


def test_names_control_and_fault_infeed(tmp_path):
    study = imported_from(tmp_path, RAW).study
    assert study.buses["name"][0] == "GRID, A/B"
    assert study.supplies["fault_mva"][0] == pytest.approx(2000)
    assert study.generators["fault_mva"][0] == pytest.approx(50)
    assert study.transformers["ratio_min"][0] == pytest.approx(0.8 * 33 / 33.5)
    assert solve_snapshot(study).v_pu["3"] == pytest.approx(1.02)


def test_version_35_as_pypowsybl_writes_it(tmp_path):
    powsybl = pytest.importorskip("pypowsybl")
    network = powsybl.network.create_ieee14()
    powsybl.loadflow.run_ac(network)
    network.save(str(tmp_path / "case.raw"), format="PSS/E")
    assert "35" in (tmp_path / "case.raw").read_text().splitlines()[0]
    assert import_network(tmp_path / "case.raw").losses_mw == pytest.approx(13.393, abs=2e-3)


def test_version_30_without_commas(tmp_path):
    text = """0 100.0 / PSS/E-30.0\n\n
1 'A' 33 3 0 0 1 1 1.0 0\n2 'B' 33 1 0 1.5 1 1 1.0 0\n0
2 '1' 1 1 1 5 1 1 0.5 2 -0.25\n0
1 '1' 0 0 99 -99 1.0\n0
1 -2 '1' 0.1 0.2 0 20\n0\n0\n0\n0\n0
2 0 1 1 0 100 '' -0.5\n0\nQ"""
    imported = imported_from(tmp_path, text)
    np.testing.assert_allclose(imported.study.loads[["p_mw", "q_mvar"]], [[8, 1.75]])
    assert list(imported.study.shunts["q_mvar"]) == [-1.5, 0.5]
    assert noted(imported, "constant power", "load 2-1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RAW.replace("0 / END OF FACTS", "'SVC', 3, 0, 1\n0 /"), "row 44: .* FACTS device SVC"),
        (RAW.replace("30.0, 10.0", "3O.0, 10.0"), "row 10, column PL: '3O.0' is not a number"),
        (RAW.replace(" 33, 0, 0, 50.0", " 23, 0, 0, 50.0"), "version 29 to 35"),
        (RAW[: RAW.index("0 / END OF BRANCH")], "ends within its branch data"),
    ],
    ids=["facts", "number", "version", "cut"],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        imported_from(tmp_path, text)


def test_version_29_gives_the_voltages_saved_in_the_file():
    path = shipped("9").parents[1] / "lib" / "t" / "t_psse_case2.raw"
    saved = [float(line.split()[-3]) for line in path.read_text().splitlines()[3:13]]
    np.testing.assert_allclose(solve_snapshot(import_network(path).study).v_pu, saved, atol=1e-5)

import numpy as np
import pytest
import xlsxwriter

from refnet.errors import InputError
from refnet.formats.main import import_network
from refnet.formats.pandapower.export import to_pandapower
from refnet.network.snapshot import solve_snapshot
from tests.formats.support import branch_losses_mw, network_file, noted, solved


def workbook(path, **changes):
    sheets = {
        "Buses": (
            "BNU BBV BTY BST BTV BVA",
            [1, 132, "Slack", 1, 1.01, 0],
            [2, 33, "PQ", 1, 1.02, 0],
            [3, 33, "PQ", 1, 1, 0],
        ),
        "Loads": ("LBN LID LPO LQA LST", [3, 1, 10, 2, 1]),
        "Generators": (
            "GBN GID GPO GQA GQX GQN GST GCB GMB GR1 GX1",
            [1, 1, 0, 0, 9, -9, 1, 0, 100, 0, 0.05],
        ),
        "Branches": ("CFB CTB CID CR1 CX1 CB1 CM1 CLE CST", [2, 3, 1, 0.1, 0.2, 0.001, 20, 5, 1]),
        "Transformers": (
            "TFB TTB TID TR1 TX1 TIL TMC TM1 TST TTR TTX TTN TPS TCB",
            [1, 2, 1, 0.01, 0.3, 30e3, 0.0005, 60, 1, 1, 1.1, 0.8, 30, 0],
        ),
        "Shunts": ("SHB SHI SHR SHX SHS", [3, 1, 0, 50, 1]),
    }
    with xlsxwriter.Workbook(path) as book:
        system = book.add_worksheet("System")
        for n, row in enumerate([("Symbol", "Value"), ("SMB", 100), ("SSB", 1)]):
            system.write_row(n, 1, row)
        for name, (symbols, *rows) in sheets.items():
            sheet = book.add_worksheet(name)
            for n, row in enumerate([symbols.split(), *changes.get(name, rows)]):
                sheet.write_row(28 + n, 1, row)
    return path


def test_units_are_those_of_the_workbooks_commentary(tmp_path):
    study = import_network(workbook(tmp_path / "small.xlsx")).study
    line, transformer = study.lines.iloc[0], study.transformers.iloc[0]
    assert list(line[["r_ohm", "x_ohm", "b_us"]]) == pytest.approx([1.089, 2.178, 1000 / 10.89])
    columns = ["r_pct", "x_pct", "iron_loss_kw", "magnetising_kvar", "v_target_pu", "ratio_min"]
    assert list(transformer[columns]) == pytest.approx([0.6, 18, 30, 40, 1.02, 0.8])
    assert list(study.supplies.loc[0, ["v_pu", "fault_mva"]]) == pytest.approx([1.01, 2000])
    assert study.shunts["q_mvar"][0] == -2
    assert study.profiles["demand"].max() == 1


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ([3, 1, "ten", 2, 1], "row 30, column LPO: On the sheet Loads, 'ten' is not a number"),
        ([4, 1, 10, 2, 1], "row 30, column LBN: On the sheet Loads, bus 4 is not on"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, load, message):
    with pytest.raises(InputError, match=message):
        import_network(workbook(tmp_path / "small.xlsx", Loads=[load]))


def test_ehv3_matches_its_own_summary_sheet():
    imported = import_network(network_file("ukgds/ehv3.xls"))
    study = imported.study
    assert (len(study.buses), len(study.lines), len(study.transformers)) == (102, 75, 67)
    assert study.loads["p_mw"].sum() == pytest.approx(384.6124)
    assert study.lines["length_km"].sum() == pytest.approx(129.669)
    assert imported.losses_mw == pytest.approx(6.3, abs=0.05)
    assert noted(imported, "illustrative year")


@pytest.mark.parametrize("name", ["ehv1", "ehv3", "ehv5", "HV_UG", "HV_OH-UGa"])
def test_pandapower_agrees_at_the_settled_taps(name):
    pytest.importorskip("pandapower")
    study = import_network(network_file(f"ukgds/{name}.xls")).study
    ours, theirs = solve_snapshot(study), solved(to_pandapower(study), tolerance_mva=1e-8)
    v_pu = ours.v_pu[theirs.bus.index.astype(str)]
    np.testing.assert_allclose(v_pu, theirs.res_bus.vm_pu, atol=1e-6, rtol=0)
    assert ours.losses_mw == pytest.approx(branch_losses_mw(theirs), rel=1e-5)

"""Write the simbench-hv example. It needs the simbench extra.

Run from the project's root: python data/make_simbench_hv.py [FOLDER]
"""

import sys
from pathlib import Path

import refnet_data
from refnet.formats.main import read_draft
from refnet.reading.save import save_tables

CODE = "1-HV-mixed--0-no_sw"


def write(folder: Path) -> None:
    draft = read_draft(f"simbench:{CODE}")
    # The example is for planning, in which taps move; holding them only matches pandapower.
    del draft.settings["flow"]
    draft.note("Growth is illustrative: 2% a year for demand, and 1.5% for generation.")
    draft.note("The multipliers are rounded to four decimal places.")
    settings = {
        "format": 1,
        "name": draft.name,
        "description": "A meshed German 110 kV grid with much wind, and its year of profiles",
        "assumptions": [note for note in draft.notes if "hold_taps" not in note],
        **draft.settings,
        "growth": {"demand": 0.02, "generation": 0.015},
    }
    tables = {name: table.round(8) for name, table in draft.tables().items()}
    tables["profiles"] = tables["profiles"].round(4)
    save_tables(settings, tables, folder)


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else refnet_data.EXAMPLES / "simbench-hv")

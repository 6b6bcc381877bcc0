"""What the commands print of their results."""

from collections.abc import Sequence

import pandas as pd

from refnet.cli.terminal import heading, say, show_table
from refnet.results import Results, figure_text
from refnet.study.findings import counted
from refnet.study.model import Study


def size_of(study: Study) -> str:
    parts = {
        "bus": study.buses, "line": study.lines, "transformer": study.transformers,
        "load": study.loads, "generator": study.generators, "time step": study.time,
    }  # fmt: skip
    return ", ".join(counted(len(part), noun) for noun, part in parts.items())


def results(results: Results, stages: Sequence[str]) -> None:
    print(results)

"""Time refnet and its peers on the same work and threads, and check that their answers agree."""

import argparse
import os
import platform
import sys
import tempfile
import traceback
from typing import Any

from benchmarks.inputs import EHV3_VARIABLE, FOLDER_VARIABLE
from benchmarks.measure import DisagreementError, apart, call

QUICK = {
    "compile": "compiling:run",
    "hvmv": "flows:hvmv",
    "mvlv": "flows:mvlv",
    "taps": "flows:taps",
    "outages": "outages:run",
    "charges": "charges:run",
    "planning": "planning:run",
}
SLOW = {
    "whole-run": "whole_run:run",
    "ten-times-buses": "whole_run:ten_times_buses",
    "ten-times-steps": "whole_run:ten_times_steps",
}
_THREADS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _show(figures: dict[str, Any], indent: str = "  ") -> None:
    for name, value in figures.items():
        if isinstance(value, dict):
            print(f"{indent}{name}")
            _show(value, indent + "  ")
            continue
        if isinstance(value, float):
            value = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        print(f"{indent + str(name):<38} {value}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        help=f"any of {', '.join(QUICK)} (the default is all these), or {', '.join(SLOW)}",
    )
    parser.add_argument("--threads", type=int, default=os.cpu_count(), help="for every tool")
    parser.add_argument("--ehv3", metavar="FILE", help="the UKGDS workbook ehv3.xls, for taps")
    options = parser.parse_args()
    known = QUICK | SLOW
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"no benchmark is named {unknown[0]}. Choose from {', '.join(known)}.")
    if options.threads < 1:
        parser.error("--threads must be at least 1.")
    os.environ.update(dict.fromkeys(_THREADS, str(options.threads)))
    if options.ehv3:
        os.environ[EHV3_VARIABLE] = options.ehv3

    print(f"{platform.platform()}, Python {platform.python_version()}, {options.threads} threads")
    failed = False
    with tempfile.TemporaryDirectory() as folder:
        os.environ[FOLDER_VARIABLE] = folder
        for name in options.names or QUICK:
            print(f"\n{name}", flush=True)
            try:
                _show(apart(call, f"benchmarks.{known[name]}"))
            except DisagreementError as error:
                print(f"  FAILED: {error}")
                failed = True
            except Exception:
                # One broken benchmark should not cost the figures of those after it.
                traceback.print_exc()
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())

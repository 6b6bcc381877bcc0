"""Catalogues, security standards and example studies."""

from pathlib import Path

_ROOT = Path(__file__).parent
CATALOGUES = _ROOT / "catalogues"
EXAMPLES = _ROOT / "examples"
STANDARDS = {"p2/6": _ROOT / "standards" / "p2-6.csv", "n-1": _ROOT / "standards" / "n-1.csv"}

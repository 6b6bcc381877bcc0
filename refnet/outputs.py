"""Every result table's columns, units and meanings, gathered from the stages."""

from importlib import import_module
from importlib.util import find_spec

from refnet.study.schema import Table

_MODULES = [
    f"refnet.{p}.outputs" for p in ("network", "reference", "planning", "charges", "tariffs")
]
OUTPUTS: dict[str, Table] = {
    table.name: table
    for name in _MODULES
    if find_spec(name)
    for table in import_module(name).OUTPUTS
}


def units(table: str, currency: str) -> dict[str, str]:
    """The unit of each of a table's columns, in the study's currency."""
    columns = OUTPUTS[table].columns if table in OUTPUTS else ()
    return {column.name: column.unit.replace("currency", currency) for column in columns}

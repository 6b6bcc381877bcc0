"""The tables that the tariff stage adds for a study with a store."""

from refnet.study.schema import Column, Table

_YEARLY = "currency/year"
CASES = {
    "idle": "with the stores idle",
    "price_only": "dispatched against energy prices alone",
    "with_tariff": "dispatched against prices plus the tariff",
}
DISPATCHED = ("price_only", "with_tariff")


def columns_of(table: Table) -> list[str]:
    return [column.name for column in table.columns]


# fmt: off
_ID = Column("id", "text", "", "The store.")
_DISPATCH = Column("dispatch", "text", "", "`price_only`: against energy prices alone. "
                   "`with_tariff`: against prices plus its bus's tariff.")
_UNSOLVED = "a step has no load flow"

STORES = Table("storage", "Each store's year under each dispatch. It and the next three are "
               "written only for a study with a store.", (
    _ID,
    Column("bus", "text", "", "Where it connects."),
    _DISPATCH,
    Column("mw", "number", "MW", "Its power, in either direction."),
    Column("mwh", "number", "MWh", "What it can deliver when full."),
    Column("efficiency", "number", "fraction", "Of the round trip."),
    Column("import_mwh", "number", "MWh/year", "Energy taken."),
    Column("export_mwh", "number", "MWh/year", "Energy delivered."),
    Column("cycles", "number", "1/year", "`export_mwh` over `mwh`."),
    Column("energy_income", "number", _YEARLY, "Exports less imports, at the energy price."),
    Column("network_bill", "number", _YEARLY, "What the tariff charges for this dispatch: the "
           "next three together. Negative is a credit. It is not in `bills`."),
    *(Column(name, "number", _YEARLY, f"The `{name}` component.")
      for name in ("losses", "capital", "reinforcement")),
    Column("net_income", "number", _YEARLY, "`energy_income` less `network_bill`."),
))
HOURS = Table("storage_dispatch", "What each store does in each step.", (
    _ID,
    Column("time", "text", "", "The start of the step."),
    Column("hours", "number", "h", "The hours of the year that it stands for."),
    Column("price_per_mwh", "number", "currency/MWh", "The energy price."),
    Column("tariff_per_mwh", "number", "currency/MWh", "Paid on its imports, and credited on its "
           "exports."),
    *(Column(f"{case}_mw", "number", "MW", f"Its export, {CASES[case]}. Negative is charging.")
      for case in DISPATCHED),
    *(Column(f"{case}_stored_mwh", "number", "MWh", f"What it holds as the step ends, "
             f"{CASES[case]}.") for case in DISPATCHED),
))
FLOWS = Table("storage_flows", "AC flows on the rated circuits that the stores bear on, in "
              "today's intact network. The most loaded is first.", (
    Column("branch", "text", "", "The line or transformer."),
    Column("stores", "text", "", "The stores that bear on it."),
    Column("rating_mva", "number", "MVA", "Its winter rating.", blank="unlimited"),
    Column("stressed_hours", "number", "h", "The hours in which it is most loaded with the stores "
           "idle: `tariffs.stressed_hours`, in whole steps, with any that tie."),
    *(Column(f"{case}_mva", "number", "MVA", f"Mean flow in those hours, {words}.",
             blank=_UNSOLVED) for case, words in CASES.items()),
    *(Column(f"{case}_peak_mva", "number", "MVA", f"The year's greatest flow, {words}.",
             blank=_UNSOLVED) for case, words in CASES.items()),
    *(Column(f"{case}_peak_utilisation", "number", "fraction", "The year's greatest flow over its "
             f"season's rating, {words}.", blank=_UNSOLVED) for case, words in CASES.items()),
))
LIMITS = Table("storage_limits", "Limits of today's intact network that a dispatch breaks, or "
               "breaks further.", (
    _DISPATCH,
    Column("limit", "text", "", "`rating`, `low_voltage`, `high_voltage`, or `no_solution` where "
           "the network cannot carry it at all."),
    Column("element", "text", "", "The branch or bus."),
    Column("hours", "number", "h", "For how much of the year."),
    Column("time", "text", "", "The worst step, or the first with no solution."),
    Column("value", "number", "MVA or pu", "The flow or voltage then.", blank=_UNSOLVED),
    Column("idle_value", "number", "MVA or pu", "The same with the stores idle.", blank=_UNSOLVED),
    Column("allowed", "number", "MVA or pu", "The limit.", blank=_UNSOLVED),
))
# fmt: on
STORAGE_OUTPUTS = (STORES, HOURS, FLOWS, LIMITS)

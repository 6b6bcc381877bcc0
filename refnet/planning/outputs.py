"""The tables that the planning stage gives."""

from refnet.study.schema import Column, Table

# fmt: off
HOUR = Column("hour", "text", "", "The regime's hour that sets it. `from` marks an hour borrowed "
              "from the other season.", blank="the regime is a fixed one")
_DRIVER = (
    Column("driver", "text", "", "The kind of limit: `thermal`, `voltage`, `loss_of_supply`, "
           "`export`, `fault_level`, or `committed` for none."),
    Column("element", "text", "", "The branch, bus or group whose limit it is."),
    Column("limit", "number", "MVA, pu, MW or kA", "The limit. For a loss of supply, the demand "
           "that may stay off."),
    Column("outage", "text", "", "The circuits that are out.", blank="the intact network"),
    Column("regime", "text", "", "The operating regime."),
    HOUR,
)


def _standing(prefix: str, network: str) -> tuple[Column, ...]:
    return (
        Column(prefix + "headroom_mw", "number", "MW", "How far group demand can rise, "
               f"{network}.", blank="no rated circuit limits it"),
        Column(prefix + "compliant", "flag", "", f"Whether it meets every check, {network}."),
    )


OUTPUTS = (
    Table("plan", "What to build, when and why.", (
        Column("project", "text", "", "Its name. `#2` is a second circuit on a branch's route."),
        Column("branch", "text", "", "The branch doubled or replaced, or the candidate."),
        Column("bus", "text", "", "Where switchgear or compensation goes."),
        Column("action", "text", "", "`parallel_circuit`, `second_supply`, `larger_conductor`, "
               "`larger_transformer`, `switchgear`, `capacitor`, `reactor` or `candidate`."),
        Column("year", "number", "year", "The first in which it must be in service."),
        Column("timing_years", "number", "years", "When the limit is crossed."),
        Column("cost", "number", "currency", "Capital cost."),
        Column("present_value", "number", "currency", "The cost, discounted from `year`."),
        *_DRIVER,
    )),
    Table("compliance", "Each demand group in each year.", (
        Column("group", "text", "", "Named after its first bus, unless it is your own."),
        Column("year", "number", "year", "Years from today."),
        Column("group_demand_mw", "number", "MW", "Peak demand, before generation."),
        Column("class", "text", "", "Its class under the standard."),
        *_standing("", "as the network stands"),
        *_standing("planned_", "as planned"),
        Column("first_non_compliant_year", "number", "year", "As the network stands.",
               blank="none in the plan's years"),
        Column("planned_first_non_compliant_year", "number", "year", "As planned.",
               blank="none in the plan's years"),
    )),
    Table("unresolved", "Limits that no option can keep. The rest is planned without them.", (
        Column("group", "text", "", "The demand group."),
        Column("year", "number", "year", "The first in which it fails."),
        *_DRIVER,
    )),
)
# fmt: on

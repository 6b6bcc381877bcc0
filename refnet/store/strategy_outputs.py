"""The tables that a strategy adds to those of its futures' plans."""

from refnet.study.schema import Column, Table

# fmt: off
OUTPUTS = (
    Table("regret", "What each strategy costs in each future.", (
        Column("strategy", "text", "", "`least_regret`; `least_expected_cost`, where there are "
               "probabilities; or a scenario's name, for its own best plan's shared decisions."),
        Column("scenario", "text", "", "The future that comes about."),
        Column("present_value", "number", "currency", "Under `planning.objective`, with "
               "flexibility and curtailment. It is `inf` if it fails the standard there."),
        Column("regret", "number", "currency", "That, less the cost of the future's own best."),
        Column("probability", "number", "", "Of the future.", blank="none is given"),
        Column("chosen", "flag", "", "Whether `plan` and `decisions` are this strategy's."),
        Column("meets_standard", "flag", "", "No if no plan was found that keeps to these shared "
               "decisions, and to the standard."),
    )),
    Table("decisions", "What to commit to now, and what to wait on.", (
        Column("project", "text", "", "As in `plan`."),
        Column("decision", "text", "", "`commit` if it is ordered in the shared years, or `wait`."),
        Column("cost", "number", "currency", "Capital cost."),
        Column("order_year", "number", "year", "The earliest in which any future orders it."),
        Column("year", "number", "year", "The earliest in which any future has it in service."),
        Column("latest_year", "number", "year", "The latest, among the futures that build it."),
        Column("scenarios", "text", "", "The futures that need it."),
        Column("element", "text", "", "The branch, bus or group whose limit calls for it first."),
        Column("group", "text", "", "The demand group to watch.", blank="demand does not drive it"),
        Column("demand_today_mw", "number", "MW", "That group's peak in year 0.",
               blank="demand does not drive it"),
        Column("order_at_mw", "number", "MW", "Its peak when the project must be ordered, in the "
               "future that needs it first.", blank="demand does not drive it"),
        Column("trigger_mw", "number", "MW", "Its peak when it must be in service.",
               blank="demand does not drive it"),
        Column("calendar_year", "number", "", "`year`, counted from `planning.base_year`.",
               blank="there is no base year"),
    )),
)
# fmt: on

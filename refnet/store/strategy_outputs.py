"""The tables that a strategy adds to those of the plan."""

from refnet.study.schema import Column, Table

# fmt: off
_PROJECT = (
    Column("project", "text", "", "As in `plan.csv`."),
    Column("action", "text", "", "As in `plan.csv`."),
)
_COST = Column("cost", "number", "currency", "Capital cost.")
_WHY = (
    Column("driver", "text", "", "The kind of limit, in the future that reaches it first."),
    Column("element", "text", "", "The branch, bus or group whose limit it is."),
)
_WORKS = Column("works", "text", "", "Each part of the project.")
_NO_BASE = "there is no base year"
_NO_TRIGGER = "no rise in a group's demand calls for it"
_NO_PLAN = "no single plan was found to comply in them all"

OUTPUTS = (
    Table("commit_now", "What is ordered in the shared years, whatever the future; and the "
          "study's own commitments.", (
        *_PROJECT,
        Column("order_year", "number", "year", "When it must be ordered."),
        Column("year", "number", "year", "When it enters service."),
        Column("calendar_year", "number", "", "`year`, counted from `planning.base_year`.",
               blank=_NO_BASE),
        _COST,
        Column("needed_in", "text", "", "The futures that need it by then.",
               blank="it is built for its losses, or ahead of need"),
        Column("cause", "text", "", "As in `plan.csv`."),
        *_WHY,
        _WORKS,
    )),
    Table("wait_for", "What is ordered later, and only in the futures that call for it.", (
        *_PROJECT,
        _COST,
        Column("group", "text", "", "The demand group to watch.",
               blank=_NO_TRIGGER),
        Column("demand_today_mw", "number", "MW", "That group's peak demand today.",
               blank=_NO_TRIGGER),
        Column("trigger_mw", "number", "MW", "Its demand when the limit is reached, in "
               "`earliest_scenario`.", blank=_NO_TRIGGER),
        Column("order_at_mw", "number", "MW", "Its demand one lead time before that.",
               blank=_NO_TRIGGER),
        Column("earliest_year", "number", "year", "The first in which any future has it in "
               "service."),
        Column("earliest_order_year", "number", "year", "That, less its lead time."),
        Column("calendar_year", "number", "", "`earliest_year`, counted from "
               "`planning.base_year`.", blank=_NO_BASE),
        Column("earliest_scenario", "text", "", "The future that needs it first."),
        Column("latest_year", "number", "year", "The last, among the futures that build it."),
        Column("built_in", "text", "", "Those futures."),
        *_WHY,
        Column("regime", "text", "", "The operating regime."),
        _WORKS,
    )),
    Table("regret", "Each strategy in each future.", (
        Column("strategy", "text", "", "`least_regret`; `least_expected_cost`, if there are "
               "probabilities; or a scenario's name, for its own best early decisions."),
        Column("scenario", "text", "", "The future that comes about."),
        Column("cost", "number", "currency", "The plan's present value under "
               "`planning.objective`, with all that is `added`."),
        Column("regret", "number", "currency", "That, less the future's own best."),
        Column("complies", "flag", "", "Whether the early decisions are enough in this future."),
        Column("added", "text", "", "What else this future needs ordered in the shared years, or "
               "sooner, with its year of service.", blank="nothing"),
        Column("unresolved", "number", "", "Limits that then stay broken, beyond those of the "
               "future's own plan. If there are any, `cost` and `regret` are too low."),
    )),
    Table("futures", "The chosen strategy in each future. Costs are present values.", (
        Column("scenario", "text", "", "Its name."),
        Column("probability", "number", "", "As given.", blank="none is given"),
        Column("best_cost", "number", "currency", "The least found, if this future were known "
               "today."),
        Column("cost", "number", "currency", "The strategy's, under `planning.objective`."),
        Column("regret", "number", "currency", "The difference."),
        Column("present_value", "number", "currency", "Of the strategy's capital."),
        Column("losses_present_value", "number", "currency", "Of its losses."),
        Column("value_left", "number", "currency", "In its assets after the last year."),
        Column("cost_without_waiting", "number", "currency", "Of one plan for all the futures, "
               "with every project and date fixed today.", blank=_NO_PLAN),
        Column("saved_by_waiting", "number", "currency", "That, less `cost`.", blank=_NO_PLAN),
    )),
)
# fmt: on

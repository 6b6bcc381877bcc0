"""Flexibility's part in planning one supply area."""

from collections.abc import Sequence

import pandas as pd

from refnet.planning.bound import Models
from refnet.planning.checker import OptionChecker
from refnet.planning.costs import Costs
from refnet.planning.flexibility import tables
from refnet.planning.flexibility.cover import Cover, Covered
from refnet.planning.flexibility.mixes import Mix, Mixes
from refnet.planning.flexibility.search import MixSearch
from refnet.planning.flexibility.survey import Survey
from refnet.planning.flexibility.tender import Tenders
from refnet.planning.flexibility.unreinforced import unreinforced_curtailment
from refnet.planning.flexibility.waived import cover_the_waived
from refnet.planning.optimal import Outcome
from refnet.planning.plan import Project
from refnet.planning.schedule import Schedule, networks_of
from refnet.planning.sequential import Sequential


class AreaFlexibility:
    def __init__(self, checker: OptionChecker) -> None:
        self._survey = Survey(checker)
        self._unreinforced = unreinforced_curtailment(self._survey)
        self.years: list[Covered] = []
        """Empty unless there is something to buy."""
        self.saved = 0.0
        """Against the plan that buys only what no project can do."""

    def mixes(self, costs: Costs, plan: Schedule) -> Mixes:
        """`plan` buys nothing. What it leaves unresolved is asked for again, if it can be met."""
        self._survey.checker = costs.planner.checker
        cover = Cover(costs.planner, self._survey)
        if len(cover.nodes):
            cover_the_waived(cover, plan)
        return Mixes(cover, costs)

    def adopt(self, mix: Mix, planner: Sequential) -> None:
        self.years = mix.years
        planner.bought_in = {year for year, covered in enumerate(mix.years) if covered.checks}

    def weigh(self, costs: Costs, outcome: Outcome, deadline: float) -> Outcome:
        """The plan in place of one that buys nothing."""
        planner, layout, mixes = costs.planner, costs.layout, self.mixes(costs, outcome.schedule)
        if not len(mixes.cover.nodes):
            return outcome
        search = MixSearch(mixes, outcome.schedule, deadline)
        before = search.best.cost
        mix = search.run(other_options=planner.checker.study.settings.planning.method == "optimal")
        self.adopt(mix, planner)
        self.saved = before - mix.cost
        schedule = mix.schedule
        if search.weighed_all and mixes.is_exact:
            return Outcome(schedule, "optimal", mix.cost)
        models = Models(planner, schedule, deadline, mixes.cover.most_relief())
        models.solve(exact=True)
        bound = min(models.bound, layout.present_value(schedule))
        status = "time_limit" if search.out_of_time else outcome.status
        return Outcome(schedule, "best_found" if status == "optimal" else status, bound)

    def covered_groups(self, schedule: Schedule) -> dict[int, list[int]]:
        """By year: those that comply only because of what is bought."""
        checker, found = self._survey.checker, {}
        for year, (built, covered) in enumerate(
            zip(networks_of(schedule, checker.years), self.years, strict=False)
        ):
            waived = [check for check, kinds in checker.waivers.get(year, {}).items() if kinds]
            met, unmet = (
                {
                    group
                    for verdict in checker.searched(built, year, checks)
                    for group in verdict.failing
                }
                for checks in (covered.checks, waived)
            )
            found[year] = sorted(met - unmet - {-1})
        return found

    def tables(
        self, costs: Costs, schedule: Schedule, projects: Sequence[Project]
    ) -> dict[str, pd.DataFrame]:
        survey, settings = self._survey, self._survey.checker.study.settings.planning
        tenders = Tenders(survey, costs, schedule)
        for number, project in enumerate(projects):
            tenders.add(project, settings.tender_years)
            costs.planner.progress("What to tender for", (number + 1) / len(projects))
        return {
            "flexibility_bought": tables.bought_table(survey, self.years),
            "flexibility_calls": tables.calls_table(survey, self.years),
            "curtailment": tables.curtailment_table(survey, self._unreinforced, self.years),
            "tender": tables.table_of("tender", tenders.rows),
            "tender_buses": tables.table_of("tender_buses", tenders.buses),
        }

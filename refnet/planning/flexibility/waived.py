"""Limits that nothing could be built for, but that flexibility can keep."""

from collections.abc import Iterator

from refnet.planning.flexibility.cover import Cover
from refnet.planning.flexibility.needs import CURABLE
from refnet.planning.schedule import Schedule, networks_of
from refnet.security.contingencies import INTACT
from refnet.security.verdicts import Violation, Waivers


def cover_the_waived(cover: Cover, plan: Schedule) -> None:
    """Ask again for the limits that nothing could be built for, where they can be bought off."""
    planner, checker = cover.planner, cover.checker

    def ask(year: int, waivers: Waivers) -> None:
        checker.set_waivers(year, waivers)
        for critical in planner.states.values():
            critical.forget()

    for year, built in enumerate(networks_of(plan, planner.last)):
        for check in sorted(checker.waivers.get(year, ()), key=lambda check: check[1] != INTACT):
            before = checker.waivers[year]
            kept = {kind: own for kind, own in before[check].items() if kind not in CURABLE}
            if len(kept) < len(before[check]):
                ask(year, before | {check: kept})
                asked = [check], checker.every_check(built, year)
                if not all(cover.cover(checker.violations(built, year, each)) for each in asked):
                    ask(year, before)

    def first_waived(violation: Violation) -> Iterator[Violation]:
        for year in range(int(violation.state.year), planner.last + 1):
            if violation.element in checker.waived(violation.check, year, violation.kind):
                yield violation._replace(state=violation.state._replace(year=year))
                return

    planner.unresolved = [each for old in planner.unresolved for each in first_waived(old)]

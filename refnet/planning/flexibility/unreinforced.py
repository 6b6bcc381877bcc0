"""What non-firm generators would lose if nothing were built."""

import numpy as np

from refnet.planning.flexibility.curtailment import Curtailment, NonFirm, curtail
from refnet.planning.flexibility.survey import Survey
from refnet.security.states import LoadFlow, State

_MOST_UNASKED = 50
"""Generators. With more it is slow, so the study must name an order or a value."""
_REPLAYS = 3
_MOST_REPLAYED = 200_000
"""Nodes × steps. Past this, it stays an estimate."""


def unreinforced_curtailment(survey: Survey) -> list[Curtailment | None]:
    """By year. To be taken before the planner waives what it cannot cure."""
    generators, planning = NonFirm(survey.checker), survey.checker.study.settings.planning
    asked = "curtailment_order" in planning.model_fields_set or np.isfinite(generators.value).any()
    wanted = 0 < len(generators) <= (np.inf if asked else _MOST_UNASKED)
    return [_in_year(survey, generators, y) if wanted else None for y in range(planning.years + 1)]


def _in_year(survey: Survey, generators: NonFirm, year: int) -> Curtailment | None:
    whole, everyone = survey.checker.whole, np.ones(len(generators), dtype=bool)
    exporting = (at for at, regime in enumerate(whole.cases.regimes) if regime.exports)
    found = (survey.need(LoadFlow(whole, State(frozenset(), year, at)), True) for at in exporting)
    if not (needs := [need for need in found if need and need.take_on_the_broken().strains]):
        return None
    curtailment = curtail(needs, generators, everyone, survey.calendar)
    for _ in range(_REPLAYS if whole.uses_ac else 1):
        if 0 < len(curtailment.steps) * len(whole.nodes) < _MOST_REPLAYED:
            for need in needs:
                need.replay(curtailment)
            curtailment = curtail(needs, generators, everyone, survey.calendar)
    return curtailment

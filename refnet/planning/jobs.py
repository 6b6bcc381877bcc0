"""Work that a planner would let as one job, as one row of the plan."""

from collections import Counter, defaultdict
from dataclasses import replace

from refnet.planning.plan import Project


def as_jobs(projects: list[Project]) -> list[Project]:
    """Options of one `project` and year are joined. The first limit crossed is their driver."""
    parts: dict[object, list[Project]] = defaultdict(list)
    for at, project in enumerate(projects):
        name = project.option.project if project.option else ""
        parts[(name, project.year, project.for_losses) if name else at].append(project)
    jobs, seen = [], Counter(project.name for project in projects)
    for own in parts.values():
        chief, *others = sorted(own, key=lambda project: -project.cost)
        if others and chief.option:
            first, name = min(own, key=lambda p: round(p.timing_years, 6)), chief.option.project
            seen[name] += 1
            chief = replace(
                chief,
                name=name if seen[name] == 1 else f"{name}, stage {seen[name]}",
                cost=sum(project.cost for project in own),
                timing_years=first.timing_years,
                driver=first.driver,
                value_left=sum(project.value_left for project in own),
                with_it=tuple(option for project in others for option in project.options),
            )
        jobs.append(chief)
    return jobs

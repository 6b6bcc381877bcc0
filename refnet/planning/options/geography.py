"""Where buses lie in kilometres, if their coordinates can be shown to be to scale."""

from collections import Counter

import numpy as np

from refnet.planning.options.survey import Survey

_KM_A_DEGREE = 111.2
_DETOUR = 0.8, 2.0
"""A line's length, over the distance between its ends, if they are in degrees."""
_AGREEING = 1.1, 1.4
"""A line agrees with a scale if its length is within a factor of what that gives, in this range."""
_MOST = 0.8


def positions_km(survey: Survey) -> np.ndarray | None:
    """(bus, 2), stretched so that distances are lengths of route. None for a mere diagram."""
    xy = survey.buses[["x", "y"]].to_numpy(float)
    position = {name: at for at, name in enumerate(survey.buses["id"])}
    lines = []
    for run in survey.runs:
        rows = [survey.rows[at] for at in run]
        visits = Counter(survey.ends[:, run].ravel().tolist())
        ends = [
            position[row[column]]
            for at, row in zip(run, rows, strict=True)
            for side, column in enumerate(("from_bus", "to_bus"))
            if visits[survey.ends[side, at]] == 1
        ]
        if len(ends) == 2 and not survey.is_transformer[run[0]]:
            lines.append((*ends, sum(row["length_km"] for row in rows)))
    if len(lines) < 2 or np.isnan(xy).any(axis=1).all():
        return None
    first, second, km = (np.array(column) for column in zip(*lines, strict=True))

    def scale(points: np.ndarray) -> float:
        """Kilometres of line to a unit, or NaN if too few lines agree on it."""
        apart = np.hypot(*(points[first] - points[second]).T)
        known = (apart > 0) & (km > 0)
        if known.sum() < 2:
            return np.nan
        ratio, weight = km[known] / apart[known], km[known]
        order = np.argsort(ratio)
        middle = ratio[order][np.cumsum(weight[order]).searchsorted(weight.sum() / 2)]
        # Lines all of one length fit any tidy diagram, so they must fit it closely.
        slack = np.clip(np.log(weight).std(), *np.log(_AGREEING))
        agree = np.abs(np.log(ratio / middle)) < slack
        enough = agree.mean() > 0.5 and weight[agree].sum() >= _MOST * weight.sum()
        return float(middle) if enough else np.nan

    if np.nanmax(np.abs(xy) / (180, 90)) <= 1:
        mapped = xy * (np.cos(np.radians(np.nanmean(xy[:, 1]))), 1) * _KM_A_DEGREE
        if _DETOUR[0] < (detour := scale(mapped)) < _DETOUR[1]:
            return mapped * max(detour, 1)
    return xy * factor if np.isfinite(factor := scale(xy)) else None

"""The seasons and day types of Mutale's nine characteristic days."""

import numpy as np
import pandas as pd

SEASONS = ("winter", "spring_autumn", "summer")
DAY_TYPES = ("weekday", "saturday", "sunday")


def seasons(clock: pd.DatetimeIndex) -> np.ndarray:
    """Winter from November to February, summer from May to August, otherwise spring_autumn."""
    of_month = np.array([0, 0, 1, 1, 2, 2, 2, 2, 1, 1, 0, 0])
    return np.array(SEASONS)[of_month[clock.month.to_numpy() - 1]]


def day_types(clock: pd.DatetimeIndex) -> np.ndarray:
    """weekday, saturday or sunday. A public holiday counts as the day on which it falls."""
    return np.array(DAY_TYPES)[np.maximum(clock.day_of_week.to_numpy() - 4, 0)]

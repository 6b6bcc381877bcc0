"""Standard time, which never jumps, and the local clock, which does."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd


def standard_offset(zone: str, year: int) -> timedelta:
    """How far ahead of UTC the zone is when its clocks are back."""
    days = (datetime(year, month, 1, tzinfo=ZoneInfo(zone)) for month in (1, 7))
    return min(day.utcoffset() or timedelta() for day in days)


def to_standard(instants: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """Times that have a zone, in the standard time of `zone`."""
    utc = instants.tz_convert(None)
    return utc + standard_offset(zone, utc.min().year)


def to_clock(standard: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """What the local clock shows at these standard times."""
    utc = standard - standard_offset(zone, standard.min().year)
    return utc.tz_localize("UTC").tz_convert(ZoneInfo(zone)).tz_localize(None)


def from_clock(clock: pd.DatetimeIndex, zone: str, first: np.ndarray | None) -> pd.DatetimeIndex:
    """Readings of the local clock, with their zone. NaT where the clock never shows one.

    Where it shows one twice, `first` says which is meant; without it, that too is NaT.
    """
    ambiguous = "NaT" if first is None else first
    return clock.tz_localize(ZoneInfo(zone), ambiguous=ambiguous, nonexistent="NaT")

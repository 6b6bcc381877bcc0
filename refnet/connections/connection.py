"""A new load or generator, and its shape through the year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from refnet.errors import InputError, Problem
from refnet.study.calendar import seasons
from refnet.study.defaults import technology_of
from refnet.study.findings import quoted, some, suggestion
from refnet.study.model import Study, TimeAxis

DEMAND = "demand"
_ILLUSTRATED = ("wind", "solar", "chp")
_LATITUDE = np.radians(52.5)


@dataclass(frozen=True, eq=False)
class Connection:
    """At unity power factor."""

    mw: float
    technology: str
    shape: np.ndarray
    """Multiplies `mw` in each step."""
    source: str
    """Where the shape comes from, as a phrase."""

    @property
    def is_load(self) -> bool:
        return self.technology == DEMAND

    @property
    def peak_withdrawal_mw(self) -> float:
        return self.mw if self.is_load else -self.mw


def connection_for(
    study: Study, mw: float, technology: str | None, profile: str | pd.Series | None
) -> Connection:
    if not (np.isfinite(mw) and mw > 0):
        remedy = f"Give a size above 0. For a new load, make the technology {DEMAND!r}."
        raise InputError(Problem(f"The connection's size is {mw:g} MW.", remedy))
    if isinstance(profile, str) and profile not in study.profiles.columns:
        names = list(study.profiles.columns)
        remedy = suggestion(profile, names, f"It has {some(names) or 'none'}.")
        raise InputError(Problem(f"The study has no profile {quoted(profile)}.", remedy))
    technology = _technology(study, technology, profile)
    if profile is None:
        return Connection(mw, technology, *_usual_shape(study, technology))
    if isinstance(profile, str):
        shape = study.profiles[profile].to_numpy(dtype=float)
        return Connection(mw, technology, shape, f"the study's profile {quoted(profile)}")
    return Connection(mw, technology, _given_shape(profile, study.time), "the profile given")


def _technology(study: Study, technology: str | None, profile: str | pd.Series | None) -> str:
    known = list(dict.fromkeys([DEMAND, *_ILLUSTRATED, *study.generators["technology"]]))
    choices = f"Choose from {some(known, 12)}."
    if technology is not None:
        word = technology_of(technology)
        if word not in known and (profile is None or not word):
            remedy = f"{suggestion(word, known, choices)} Any other needs a profile too."
            raise InputError(Problem(f"There is no technology {quoted(technology)}.", remedy))
        return word
    if isinstance(profile, str):
        users = set(study.generators.loc[study.generators["profile"] == profile, "technology"])
        users |= {DEMAND} if (study.loads["profile"] == profile).any() else set()
        if len(users) == 1:
            return users.pop()
    message = "The connection needs a technology, to tell generation from demand."
    raise InputError(Problem(message, choices))


def _usual_shape(study: Study, technology: str) -> tuple[np.ndarray, str]:
    if len(study.time) == 1 and study.profiles.columns.empty:
        return np.ones(1), "its full power all year, like everything in a snapshot"
    generators = study.generators
    like = (
        study.loads if technology == DEMAND else generators[generators["technology"] == technology]
    )
    like = like[(like["profile"] != "") & (like["p_mw"] > 0)]
    if len(like):
        weight = like.groupby("profile")["p_mw"].sum() / like["p_mw"].sum()
        shape = np.einsum("tc,c->t", study.profiles[weight.index].to_numpy(), weight.to_numpy())
        if len(weight) == 1:
            return shape, f"the study's profile {quoted(weight.index[0])}"
        return shape, f"the mean of the study's {len(weight)} {technology} profiles, by capacity"
    if technology in study.profiles.columns:
        shape = study.profiles[technology].to_numpy(dtype=float)
        return shape, f"the study's profile {quoted(technology)}"
    if technology in _ILLUSTRATED:
        source = f"an illustrative {technology} shape, since the study has none"
        return _illustrative_shape(technology, study.time), source
    return np.ones(len(study.time)), "its full power all year, since the study has no shape for it"


def _illustrative_shape(technology: str, time: TimeAxis) -> np.ndarray:
    """Made up, for a site in Britain: no measured weather is behind these."""
    hour = time.times.hour.to_numpy() + time.times.minute.to_numpy() / 60
    day = time.times.dayofyear.to_numpy() + hour / 24
    wintry = np.cos(2 * np.pi * (day + 10) / 365.25)
    if technology == "solar":
        tilt, angle = -np.radians(23.44) * wintry, np.radians(15 * (hour - 12))
        height = np.sin(_LATITUDE) * np.sin(tilt) + np.cos(_LATITUDE) * np.cos(tilt) * np.cos(angle)
        return 0.55 * height.clip(min=0)
    if technology == "wind":
        weather = np.sin(2 * np.pi * day / 4.3) + np.sin(2 * np.pi * day / 9.7)
        return (0.27 + 0.1 * wintry + 0.32 * weather).clip(0, 1)
    season = seasons(time.clock)
    return np.select([season == "winter", season == "summer"], [0.9, 0.4], 0.65)


def _given_shape(profile: pd.Series, time: TimeAxis) -> np.ndarray:
    remedy = "Give one number for each of the study's steps, indexed like `study.profiles`."
    if isinstance(profile.index, pd.DatetimeIndex):
        if profile.index.tz is not None or profile.index.has_duplicates:
            raise InputError(Problem("The profile's times repeat, or carry a time zone.", remedy))
        profile = profile.reindex(time.times)
    elif len(profile) != len(time):
        message = f"The profile has {len(profile):,} values, and the study {len(time):,} steps."
        raise InputError(Problem(message, remedy))
    shape = pd.to_numeric(profile, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if not (finite := np.isfinite(shape)).all():
        message = f"The profile has no number for {time.times[finite.argmin()]:%Y-%m-%d %H:%M}."
        raise InputError(Problem(message, remedy))
    return shape

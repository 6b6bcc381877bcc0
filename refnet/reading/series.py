"""Reading profiles and prices: by date and time, by settlement period or by characteristic day."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from refnet.errors import InputError, Problem
from refnet.reading import limits
from refnet.reading.cells import CellError, is_not_given, number_of, text_of, texts_of
from refnet.reading.columns import each_cell, match_headings, numbers, refuse_unless_finite
from refnet.reading.dates import clock_text, joined, read_times
from refnet.reading.sheet import Sheet, key
from refnet.study.calendar import DAY_TYPES, SEASONS, day_types, seasons
from refnet.study.clock import from_clock, to_clock
from refnet.study.findings import Findings, Rows, quoted, some, suggestion
from refnet.study.series import HOUR, Series, make_series
from refnet.study.settings.time import Time

_STAMP_KEYS = ("time", "datetime", "timestamp", "starttime")
_UTC_KEYS = ("timeutc", "datetimeutc", "timestamputc", "timegmt")
_DATE_KEYS = ("settlementdate", "date")
_PERIOD_KEYS = ("settlementperiod", "period")
_DAY_KEYS = ("season", "daytype", "hour")
TIME_KEYS = frozenset(_STAMP_KEYS + _UTC_KEYS + _DATE_KEYS + _PERIOD_KEYS + _DAY_KEYS)
_PRICE = re.compile(r"(?:energy)?price(gbp|eur|usd|p|pence|c|ct|cents?)?(?:per)?([mk])wh")


@dataclass(frozen=True, eq=False)
class TypicalDays:
    """Values for the nine characteristic days. Rows go by season, day type and time of day."""

    rows: Rows
    step: int

    def at(self, clock: pd.DatetimeIndex) -> Rows:
        """The rows that apply at these readings of the local clock."""
        day = _codes(seasons(clock), SEASONS) * 3 + _codes(day_types(clock), DAY_TYPES)
        second = clock.hour.to_numpy() * HOUR + clock.minute.to_numpy() * 60
        pick = (day * 24 * HOUR + second) // self.step
        columns = {name: values[pick] for name, values in self.rows.columns.items()}
        return Rows(self.rows.file, self.rows.numbers[pick], columns)

    def over(self, years: tuple[int, int], zone: str) -> Series:
        """Laid out over these calendar years, the first to the last."""
        times = pd.date_range(
            f"{years[0]}", f"{years[1] + 1}", freq=f"{self.step}s", inclusive="left", name="time"
        )
        times = pd.DatetimeIndex(times.to_numpy(), name="time").as_unit("ns")
        clock = to_clock(times, zone).rename("time")
        return Series(self.at(clock), times, clock, times, "converted", self.step)


def _codes(names: np.ndarray, known: tuple[str, ...]) -> np.ndarray:
    return pd.Index(known).get_indexer(names)


def time_headings(sheet: Sheet) -> dict[str, str]:
    """The headings that place each row in time, by their role."""
    matched = match_headings(sheet, TIME_KEYS)
    stamp, day, period = (
        next((matched[name] for name in names if name in matched), "")
        for names in (_STAMP_KEYS + _UTC_KEYS, _DATE_KEYS, _PERIOD_KEYS)
    )
    if day and period:
        return {"date": day, "period": period} | ({"unused": stamp} if stamp else {})
    if day and stamp:
        return {"date": day, "clock": stamp}
    if day and "hour" in matched:
        return {"date": day, "hour": matched["hour"]}
    if stamp or day:
        return {"time": stamp or day}
    if all(name in matched for name in _DAY_KEYS):
        return {name: matched[name] for name in _DAY_KEYS}
    remedy = (
        "Add one, or settlement_date and settlement_period, or season, day_type and hour. "
        f"Its columns are {some(list(sheet.columns))}."
    )
    raise InputError(Problem("It has no column named 'time'.", remedy, sheet.file))


def profile_names(sheet: Sheet) -> list[str]:
    """The headings that a load or generator may name."""
    taken: Collection[str] = ()
    with suppress(InputError):
        taken = time_headings(sheet).values()
    return [name for name in sheet.columns if name not in taken and key(name) != "weighthours"]


def read_profiles(
    sheet: Sheet, used: Collection[str], settings: Time, found: Findings
) -> Series | TypicalDays:
    """Every column of multipliers. One that is unused and not all numbers is left out."""
    headings = time_headings(sheet)
    rows, ignored = Rows(sheet.file, sheet.numbers), []
    for heading in sheet.columns:
        if heading in headings.values():
            continue
        name = "weight_hours" if key(heading) == "weighthours" else heading
        trial = found if heading in used or name == "weight_hours" else Findings()
        values = _complete_column(sheet, heading, "", trial)
        if trial is not found and trial.problems:
            ignored.append(heading)
        else:
            rows.columns[name] = values
    if ignored:
        found.warnings.append(
            f"{sheet.file}: Nothing uses these columns and they are not all numbers, so they are "
            f"left out: {some(ignored)}."
        )
    return _placed(sheet, headings, rows, settings, found)


def read_prices(sheet: Sheet, settings: Time, found: Findings) -> Series | TypicalDays:
    """The column `price`, per MWh, from whichever unit its heading names."""
    headings = time_headings(sheet)
    others = [heading for heading in sheet.columns if heading not in headings.values()]
    units = {h: unit for h in others if (unit := _PRICE.fullmatch(_price_key(h)))}
    if len(units) != 1:
        message = (
            f"It needs exactly one column of prices, named for its unit: it has {some(others)}."
        )
        remedy = "Name it price_per_mwh, or price_p_per_kwh for pence per kWh."
        raise InputError(Problem(message.replace("has .", "has none."), remedy, sheet.file))
    [(heading, unit)] = units.items()
    pence = unit[1] not in (None, "gbp", "eur", "usd")
    if unit[2] == "k" and unit[1] is None:
        remedy = "Name it price_p_per_kwh or price_gbp_per_kwh."
        message = "It is ambiguous: a price per kWh may be in pence or in pounds."
        raise InputError(Problem(message, remedy, sheet.file, column=heading))
    scale = (1000 if unit[2] == "k" else 1) / (100 if pence else 1)
    values = _complete_column(sheet, heading, "p" if pence else "currency", found) * scale
    if scale != 1:
        found.assumptions.append(f"{heading} is multiplied by {scale:g} to give a price per MWh.")
    if unused := [other for other in others if other != heading]:
        found.warnings.append(f"{sheet.file}: These columns are not used: {some(unused)}.")
    rows = Rows(sheet.file, sheet.numbers, {"price": values})
    return _placed(sheet, headings, rows, settings, found)


def _price_key(heading: str) -> str:
    name = key(re.sub("[£€$]", "gbp", heading))
    return name if "price" in name else "price" + name


def _complete_column(sheet: Sheet, heading: str, unit: str, found: Findings) -> np.ndarray:
    values, refused = numbers(sheet, heading, unit, found)
    refuse_unless_finite(sheet, heading, values, found)
    message = "It is blank. Give a value, or remove the whole row to leave a gap."
    found.refuse(sheet, np.isnan(values) & ~refused, heading, message)
    return values


def _placed(
    sheet: Sheet, headings: dict[str, str], rows: Rows, settings: Time, found: Findings
) -> Series | TypicalDays:
    limits.within(len(sheet), limits.TIME_STEPS, "time steps", sheet.file)
    if "season" in headings:
        return _typical_days(sheet, headings, rows, found)
    heading = headings.get("time") or headings["date"]
    cells: Any = sheet[heading]
    if "clock" in headings:
        cells = list(map(joined, cells, sheet[headings["clock"]]))
    stamps = read_times(sheet, heading, cells, settings.date_order, found)
    if not isinstance(cells, pd.DatetimeIndex):
        ends = np.array([isinstance(c, str) and bool(re.search("[ T]24:00", c)) for c in cells])
        message = (
            "24:00 is read as the start of the next day. Each time must be the start of its "
            "step: if yours are the ends, move them back by one step."
        )
        found.doubt(sheet, ends, heading, message)
    if "period" in headings:
        stamps = _settlement_times(sheet, headings["period"], stamps, settings.zone, found)
    elif "hour" in headings:
        stamps += pd.to_timedelta(_seconds_of_day(sheet, headings["hour"], found), unit="s")
    elif stamps.tz is None and key(headings.get("clock", heading)) in _UTC_KEYS:
        stamps = stamps.tz_localize("UTC")
    return make_series(rows, stamps, settings.zone, found)


def _settlement_times(
    sheet: Sheet, heading: str, days: pd.DatetimeIndex, zone: str, found: Findings
) -> pd.DatetimeIndex:
    """Period 1 starts at local midnight, and each lasts half an hour."""
    period, refused = numbers(sheet, heading, "", found)
    days = days.tz_localize(None).normalize() if days.tz is None else _local_days(days, zone)
    first = np.ones(len(days), bool)
    start, end = (from_clock(d, zone, first) for d in (days, days + pd.Timedelta(days=1)))
    count = ((end - start) / pd.Timedelta(minutes=30)).to_numpy()
    wrong = ~((period >= 1) & (period <= count) & (period == np.floor(period)))
    found.refuse(
        sheet,
        wrong & ~refused,
        heading,
        lambda i: (
            f"{days[i]:%Y-%m-%d} has settlement periods 1 to {count[i]:g} in {zone}, not "
            f"{quoted(text_of(sheet[heading][i]))}. Mend the period, or time.zone."
        ),
    )
    if wrong.any():
        raise InputError([])
    if period.max() in (24, 25) and days.nunique() > 1:
        message = f"No period is above {period.max():g}, but settlement periods are half hours."
        raise InputError(Problem(message, "If these are hours, name it 'hour'.", sheet.file))
    return start + pd.to_timedelta((period - 1) * 30, unit="min")


def _local_days(instants: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """The dates meant by midnights that carry an offset, whether UTC's or the zone's."""
    return instants.tz_convert(zone).tz_localize(None).round("D")


def _seconds_of_day(sheet: Sheet, heading: str, found: Findings) -> np.ndarray:
    """When each step starts, from hours 0 to 23, hours 1 to 24, or times such as 17:30."""

    def hours(cell: object) -> float:
        clock = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", clock_text(cell))
        value = int(clock[1]) + int(clock[2]) / 60 if clock else number_of(cell, "h", "?")
        if is_not_given(cell) or not 0 <= value <= 24:
            raise CellError(f"{quoted(text_of(cell))} is not an hour from 0 to 24.")
        return value

    values, refused = each_cell(sheet, heading, hours, found)
    if refused.any():
        raise InputError([])
    if values.max() == 24:
        if values.min() == 0:
            message, remedy = "It has both hour 0 and hour 24.", "Count from 0 to 23, or 1 to 24."
            raise InputError(Problem(message, remedy, sheet.file, column=heading))
        found.assumptions.append(f"The hours in {sheet.file} run to 24, so each ends its step.")
        values -= values.min()
    return np.round(values * 60).astype(int) * 60


def _typical_days(
    sheet: Sheet, headings: dict[str, str], rows: Rows, found: Findings
) -> TypicalDays:
    season = _choice(sheet, headings["season"], SEASONS, found)
    day_type = _choice(sheet, headings["daytype"], DAY_TYPES, found)
    second = _seconds_of_day(sheet, headings["hour"], found)
    if min(season.min(), day_type.min()) < 0:
        raise InputError([])
    if "weight_hours" in rows.columns:
        message = "Characteristic days take their weights from the calendar."
        raise InputError(Problem(message, "Remove it.", sheet.file, column="weight_hours"))
    step = int(np.gcd.reduce(np.append(second, HOUR)))
    slot = ((season * 3 + day_type) * 24 * HOUR + second) // step
    repeated = pd.Index(slot).duplicated()
    found.refuse(sheet, repeated, "", "It is a duplicate of an earlier season, day type and hour.")
    missing = np.setdiff1d(np.arange(9 * 24 * HOUR // step), slot)
    if len(missing):
        day, at = divmod(int(missing[0]) * step, 24 * HOUR)
        message = (
            f"The nine characteristic days lack {len(missing):,} of their rows, the first being "
            f"{SEASONS[day // 3]}, {DAY_TYPES[day % 3]}, hour {at / HOUR:g}."
        )
        raise InputError(Problem(message, "Give every hour of all nine.", sheet.file))
    _, order = np.unique(slot, return_index=True)
    columns = {name: values[order] for name, values in rows.columns.items()}
    return TypicalDays(Rows(rows.file, rows.numbers[order], columns), step)


def _choice(sheet: Sheet, heading: str, known: tuple[str, ...], found: Findings) -> np.ndarray:
    given = texts_of(sheet[heading])
    codes = _codes(np.array([key(text) for text in given]), tuple(map(key, known)))
    found.refuse(
        sheet,
        codes < 0,
        heading,
        lambda i: (
            f"{quoted(given[i])} is not one of {', '.join(known)}. {suggestion(given[i], known)}"
        ),
    )
    return codes

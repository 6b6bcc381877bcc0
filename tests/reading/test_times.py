"""Time as users have it. Expected values come from the standard library's own zone rules."""

import itertools
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from refnet.errors import InputError
from refnet.reading.load import load_study
from refnet.study.calendar import DAY_TYPES, SEASONS
from tests.reading.studies import build, refusal, write

LONDON = ZoneInfo("Europe/London")
CHANGES = [datetime(2025, 3, 29, tzinfo=UTC), datetime(2025, 10, 25, tzinfo=UTC)]
LOADS = [{"id": "D", "bus": "B", "p_mw": 2, "profile": "a"}]


def settlement(t):
    local = t.astimezone(LONDON)
    midnight = datetime(local.year, local.month, local.day, tzinfo=LONDON).astimezone(UTC)
    return f"{local:%d/%m/%Y},{(t - midnight) // timedelta(minutes=30) + 1}"


def serial(t):
    return f"{(t - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1):.5f}"


FORMS = {
    "iso": ("time", lambda t: f"{t:%Y-%m-%d %H:%M}"),
    "zulu": ("Timestamp", lambda t: f"{t:%Y-%m-%dT%H:%M:%S}.000Z"),
    "compact": ("time", lambda t: f"{t:%Y%m%dT%H%M}Z"),
    "offsets": ("time", lambda t: t.astimezone(LONDON).isoformat()),
    "another offset": ("time", lambda t: t.astimezone(ZoneInfo("America/New_York")).isoformat()),
    "named zone": ("time", lambda t: f"{t.astimezone(LONDON):%Y-%m-%d %H:%M %Z}"),
    "local clock": ("time", lambda t: f"{t.astimezone(LONDON):%Y-%m-%d %H:%M}"),
    "day first": ("time", lambda t: f"{t.astimezone(LONDON):%d/%m/%Y %H:%M}"),
    "dotted": ("time", lambda t: f"{t:%d.%m.%Y %H:%M:%S}"),
    "month first": ("time", lambda t: f"{t:%m/%d/%Y %I:%M %p}"),
    "month name": ("time", lambda t: f"{t:%a %d-%b-%y %H:%M}"),
    "excel": ("time", serial),
    "two columns": ("Date,Time", lambda t: f"{t:%d/%m/%Y,%H:%M}"),
    "settlement": ("Settlement Date,Settlement Period", settlement),
}


def half_hours(start):
    return [start + timedelta(minutes=30 * i) for i in range(144)]


def assert_axis(study, moments):
    assert list(study.time.times) == [t.replace(tzinfo=None) for t in moments]
    assert list(study.time.clock) == [t.astimezone(LONDON).replace(tzinfo=None) for t in moments]
    assert list(study.profiles["a"]) == list(range(len(moments)))


@pytest.mark.parametrize("start", CHANGES, ids=["spring", "autumn"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_over_a_clock_change(form, start, tmp_path):
    heading, show = FORMS[form]
    moments = half_hours(start)
    rows = "".join(f"{show(t)},{i}\n" for i, t in enumerate(moments))
    prices = "".join(f"{t.isoformat()},{i}\n" for i, t in enumerate(moments))
    folder = write(
        tmp_path, profiles=f"{heading},a\n{rows}", prices=f"time,price_per_mwh\n{prices}"
    )
    study = load_study(folder)
    assert_axis(study, moments)
    assert list(study.prices) == list(range(144))


def test_dates_in_a_workbook(tmp_path):
    moments = half_hours(CHANGES[0])
    options = {"default_date_format": "dd/mm/yyyy hh:mm", "remove_timezone": True}
    with xlsxwriter.Workbook(write(tmp_path) / "profiles.xlsx", options) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "a"])
        sheet.write_column(1, 0, moments)
        sheet.write_column(1, 1, range(144))
    assert_axis(load_study(tmp_path), moments)


def timed(times, settings=None, prices=None, **columns):
    profiles = {"time": times, "a": np.ones(len(times))} | columns
    return build(settings, loads=LOADS, profiles=profiles, prices=prices)


def hourly(start, count, freq="h"):
    return pd.date_range(start, periods=count, freq=freq)


@pytest.mark.parametrize(
    ("start", "count", "freq", "hours"),
    [
        ("2025-01-01", 8760, "h", 1),
        ("2024-01-01", 8784, "h", 1),
        ("2024-04-01", 17520, "30min", 0.5),
        ("2025-01-01", 2920, "3h", 3),
        ("2025-01-01", 365, "D", 24),
    ],
)
def test_a_whole_year_is_unchanged(start, count, freq, hours):
    times = hourly(start, count, freq)
    study = timed(times)
    assert study.time.times.equals(times)
    assert set(study.time.hours) == {hours}
    assert study.warnings == ()


def test_a_year_of_local_time_in_berlin():
    local = pd.date_range("2016-01-01", periods=8784, freq="h", tz="Europe/Berlin")
    for times in (local, local.tz_localize(None), local.tz_localize(None)[::-1]):
        study = timed(times, {"time": {"zone": "Europe/Berlin"}})
        assert study.time.times.equals(hourly("2016-01-01", 8784))
        assert study.time.clock.equals(local.tz_localize(None))
        assert study.warnings == ()


def test_local_time_that_lost_its_repeated_hour_is_still_local():
    local = pd.date_range("2025-01-01", periods=8760, freq="h", tz="Europe/London")
    clock = local.tz_localize(None).unique()
    study = timed(clock)
    assert study.time.clock.equals(clock)
    assert "gap" in study.warnings[0]


def test_a_summer_week_is_local_and_weighted_up():
    study = timed(hourly("2025-07-07", 168))
    assert study.time.clock.equals(hourly("2025-07-07", 168))
    assert study.time.hours == pytest.approx(8760 / 168)
    assert "only part of a year" in study.warnings[0]


def test_gaps_duplicates_and_disorder():
    times = hourly("2025-01-01", 6)[[1, 0, 2, 2, 4, 5]]
    study = timed(times, a=[1, 0, 2, 2, 4, 5])
    assert list(study.profiles["a"]) == [0, 1, 2, 4, 5]
    assert study.time.hours.sum() == pytest.approx(8760)
    assert "duplicate of row 3" in study.warnings[0]
    assert "row 5: There is a gap" in study.warnings[1]
    with pytest.raises(InputError, match="duplicate of row 3, with other values"):
        timed(times, a=range(6))


def test_own_weights():
    study = timed(["2025-01-15 17:00", "2025-07-06 04:00"], weight_hours=[760, 8000])
    assert list(study.time.hours) == [760, 8000]
    assert list(study.profiles) == ["a"]


def test_an_ambiguous_date_needs_the_setting():
    times = ["01/02/2025 00:00", "01/02/2025 01:00"]
    with pytest.raises(InputError, match="01 February or 02 January"):
        timed(times)
    assert timed(times, {"time": {"date_order": "day_first"}}).time.times[0].month == 2
    assert timed(times, {"time": {"date_order": "month_first"}}).time.times[0].month == 1


@pytest.mark.parametrize(
    ("profiles", "cause"),
    [
        ("time,a\n13/01/2025,1\n01/14/2025,1\n", "another order"),
        ("time,a\n25/01/15,1\n", "four digits"),
        ("time,a\n2025-02-30,1\n", "row 2, column time: '2025-02-30' is not a date"),
        ("time,a\n0,1\n1,1\n", "'0' is not a date"),
        ("time,a\n2025-01-01 00:00Z,1\n2025-01-01 01:00,1\n", "some have none"),
        ("when,a\n2025-01-01,1\n", "no column named 'time'"),
        ("date,period,a\n2025-03-30,47,1\n", "periods 1 to 46"),
        ("date,period,a\n2025-10-26,51,1\n", "periods 1 to 50"),
        ("date,period,a\n2025-01-01,24,1\n2025-01-02,1,1\n", "half hours"),
        ("season,day_type,hour,a\nwinter,weekday,0,1\n", "lack 215 of their rows"),
        ("season,day_type,hour,a\nwintr,weekday,0,1\n", "Did you mean 'winter'"),
    ],
)
def test_faulty_times(profiles, cause, tmp_path):
    assert cause in refusal(write(tmp_path, profiles=profiles))


def test_a_change_of_step_is_refused():
    with pytest.raises(InputError, match="time step changes"):
        timed(hourly("2025-01-01", 48).append(hourly("2025-01-03", 96, "30min")))


def test_a_long_file_reads_the_same_in_bulk(tmp_path):
    times, values = hourly("2025-01-01", 8760), np.random.default_rng(0).random((8760, 6))
    frame = pd.DataFrame(values, index=times.rename("time"), columns=list("abcdef"))
    study = load_study(write(tmp_path, profiles=frame.to_csv()))
    np.testing.assert_array_equal(study.profiles, values)
    assert study.time.times.equals(times)


def priced(times, values, heading="price_per_mwh"):
    return {"time": times, heading: values}


def test_prices_at_another_step():
    finer = priced(hourly("2025-01-01", 4, "30min"), [10, 20, -40, 100])
    assert list(timed(hourly("2025-01-01", 2), prices=finer).prices) == [15, 30]
    coarser = priced(hourly("2025-01-01", 2), [10, 20])
    assert list(timed(hourly("2025-01-01", 4, "30min"), prices=coarser).prices) == [10, 10, 20, 20]
    monthly = priced(hourly("2025-01-01", 12, "MS"), range(1, 13))
    study = timed(hourly("2025-01-01", 8760), prices=monthly)
    assert list(study.prices) == list(study.time.times.month)


@pytest.mark.parametrize(
    ("heading", "value"),
    [("price_p_per_kwh", 5), ("Price (p/kWh)", 5), ("p/kWh", 5), ("£/kWh", 0.05), ("£/MWh", 50)],
)
def test_the_heading_gives_the_unit(heading, value):
    times = hourly("2025-01-01", 2)
    assert list(timed(times, prices=priced(times, [value] * 2, heading)).prices) == [50, 50]


@pytest.mark.parametrize("heading", ["price", "price_per_kwh"])
def test_a_price_of_unknown_unit_is_refused(heading):
    times = hourly("2025-01-01", 2)
    with pytest.raises(InputError, match="price_p_per_kwh"):
        timed(times, prices=priced(times, [5, 5], heading))


def test_gaps_in_prices():
    times = hourly("2025-01-01", 12)
    kept = [0, 1, 2, 5, 6, 7, 8, 9, 10, 11]
    study = timed(times, prices=priced(times[kept], kept))
    assert list(study.prices) == [0, 1, 2, 2, 2, 5, 6, 7, 8, 9, 10, 11]
    assert "A gap leaves 2 steps short" in study.warnings[-1]
    for kept in ([0, 1, 2, 9, 10, 11], [0, 1, 2]):
        with pytest.raises(InputError, match="There is no price for 6 steps"):
            timed(times, prices=priced(times[kept], kept))


def test_prices_from_another_year_go_by_date():
    def code(times):
        return np.array(times.month * 10000 + times.day * 100 + times.hour)

    other = hourly("2022-04-01", 8760)
    study = timed(hourly("2024-01-01", 8784), prices=priced(other, code(other)))
    expected = code(study.time.times)
    expected[expected // 100 == 229] -= 100
    np.testing.assert_array_equal(study.prices, expected)
    assert "another year" in study.warnings[0]


def test_a_snapshot_takes_the_mean_price():
    assert list(build().time.hours) == [8760]
    study = build(prices=priced(hourly("2025-01-01", 2), [30, 90]))
    assert list(study.prices) == [60]
    assert "mean" in study.warnings[0]


@pytest.mark.parametrize("first_hour", [0, 1])
def test_characteristic_days(first_hour):
    rows = list(itertools.product(SEASONS, DAY_TYPES, range(first_hour, 24 + first_hour)))
    days = pd.DataFrame(rows, columns=["season", "day_type", "hour"])
    profiles = days.assign(a=np.arange(216) / 216).sample(frac=1, random_state=0)
    study = build(loads=LOADS, profiles=profiles, prices=days.assign(price_per_mwh=range(216)))
    assert list(study.time.hours) == [1] * 8760
    by_clock = pd.Series(study.prices, study.time.clock)
    assert by_clock["2025-02-28 17:00"] == 17  # A winter Friday.
    assert by_clock["2025-03-01 17:00"] == 72 + 24 + 17  # A spring Saturday.
    assert by_clock["2025-08-31 23:00"] == 144 + 48 + 23  # A summer Sunday.
    np.testing.assert_array_equal(study.profiles["a"], study.prices / 216)

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import algexact as ax
from algexact.data.internal import label_order
from algexact.dif._ordered_variable import read_ordered
from benchmarks.drawn_designs import draw_by_age

MARCH = pd.Timestamp("2024-03-01")
DATE_FORMATS = [
    *("%d%b%Y", "%d%b%y", "%d%b%Y:%H:%M:%S", "%d-%b-%y", "%d %B %Y", "%B %d, %Y", "%b %d, %y"),
    *("%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d.%m.%Y", "%m/%d/%Y %H:%M", "%m/%d/%y %I:%M %p"),
    *("%y/%m/%d", "%Y/%m/%d", "%a %d %b %Y %H:%M:%S +0200"),
]


def read(values):
    return read_ordered(pd.Series(values, name="when"))


@given(st.sampled_from(DATE_FORMATS), st.integers(1925, 2025), st.integers(20, 25_000))
def test_written_dates_have_their_true_order_or_are_refused(form, year, days):
    steps = np.unique(np.linspace(0, days, 50).round())
    dates = pd.Timestamp(year, 5, 1) + pd.to_timedelta(steps, "D")
    try:
        found = read(dates.strftime(form))
    except ax.InputError as error:
        found = str(error)
    if isinstance(found, str):
        assert "could have the day or the month first" in found
        assert "%b" not in form.lower()
    else:
        assert found.by_person.tolist() == list(range(len(dates)))


def test_two_digit_years_run_across_the_century_with_a_note():
    found = read(["13-May-56", "02-Jan-01", "27-Nov-99", "30-Jun-75", None])
    assert found.by_person.tolist()[:4] == [0, 3, 2, 1]
    assert found.notes[0].endswith("run from 13-May-56 to 02-Jan-01.")
    assert read(["14.02.20", "13.03.20"]).bins.firsts == ("14.02.20", "13.03.20")
    with pytest.raises(ax.InputError, match="anywhere in a century"):
        read([f"13-May-{year:02}" for year in range(0, 100, 3)])


def test_months_and_clocks_have_their_order():
    assert read(["Jan 2023", "Nov 2022", "December 2022"]).by_person.tolist() == [2, 0, 1]
    assert read(["12:10 PM", "1:05 pm", "12:30 AM", "9:00 AM"]).by_person.tolist() == [2, 3, 0, 1]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["9:40", "1:09:40"], "hours:minutes:seconds"),
        (["1 janv 2023", "1 avr 2023", "2 janv 2023", "2 août 2023"], "no order"),
        (["Jan 01", "Feb 01", "Jan 02"], "no order"),
        (["18-24", "25-34", "35-44", "Prefer not to say"], "but for 'Prefer not to say'"),
    ],
)
def test_what_has_no_sure_order_is_refused(values, message):
    with pytest.raises(ax.InputError, match=message):
        read(values)


def test_days_of_the_month_are_no_codes_in_a_table_either():
    assert label_order(["01APR", "01JAN", "02JAN"], None, declared=False).ranks is None
    assert label_order(["2 often", "1 never", "3 daily"], None, declared=False).ranks == (2, 1, 3)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([-9, -9, *range(18, 78)], "-9"),
        ([999, 999, 20, 30, 40, 50], "999"),
        (["1900-01-01"] * 2 + [f"2023-01-{day:02}" for day in range(1, 20)], "1900-01-01"),
        ([-1, -1, *range(9)], None),
        ([0, 1, 10, 100, 100], None),
    ],
)
def test_a_shared_far_value_gets_a_caution(values, code):
    cautions = [text.split()[3] for text in read(values).cautions]
    assert cautions == [code] * (code is not None)


@pytest.mark.parametrize(
    ("write", "cut"),
    [
        (lambda n: (MARCH + pd.Timedelta(days=n)).tz_localize("Asia/Tokyo"), "2024-04-28"),
        (lambda n: MARCH + pd.Timedelta(minutes=10 * n), "2024-03-01T09:40:00"),
        (lambda n: (MARCH + pd.Timedelta(minutes=10 * n)).time(), "09:40:00"),
        (lambda n: pd.Timedelta(seconds=61.5 * n), "00:59:27"),
        (lambda n: pd.Timedelta(days=n), "58 days"),
        (lambda n: f"{n // 6}:{n % 6}0", "9:40"),
    ],
)
def test_a_step_in_time_is_placed_by_the_users_own_clock(write, cut):
    step = draw_by_age(np.random.default_rng(1), "step")
    frame = step.iloc[:, :8].assign(when=step["age"].map(write).mask(step.index == 0))
    report = ax.screen(frame, along="when", matching="total", rng=1, workers=1, progress=False)
    assert report["Q1"].change.cut == cut

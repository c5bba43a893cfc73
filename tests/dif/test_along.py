import itertools
import subprocess
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import algexact as ax
from benchmarks.drawn_designs import draw_along, draw_by_age
from tests.bounds import highest_rate, standard_errors
from tests.dif.samples import responses
from tests.r.needs import needs_coin

screen = partial(ax.screen, rng=1, workers=1, progress=False)


@pytest.fixture(scope="module")
def step():
    return draw_by_age(np.random.default_rng(1), "step")


def terms_of(age):
    """The ranks, and every cut that leaves a tenth of the people on each side."""
    cuts = [age >= value for value in np.unique(age)]
    return np.column_stack([stats.rankdata(age), *(c for c in cuts if 0.1 <= c.mean() <= 0.9)])


@pytest.mark.parametrize(("seed", "top"), [(4, 1), (2, 1), (3, 2)])
def test_the_pvalue_is_that_of_every_permutation(seed, top):
    frame = responses(seed, size=7, items=3, top=top).drop(columns="g")
    age = np.random.default_rng(seed).integers(20, 28, 14)
    answers, total, terms = frame["Q1"].to_numpy(), frame.sum(axis=1).to_numpy(), terms_of(age)
    by_stratum = [
        [np.array(order) @ terms[total == s] for order in set(itertools.permutations(own))]
        for s in np.unique(total)
        for own in [answers[total == s]]
    ]
    sums = np.array([sum(parts) for parts in itertools.product(*by_stratum)])
    spread = np.where(sums.std(axis=0) > 1e-9, sums.std(axis=0), np.inf)
    every, observed = (np.abs((s - sums.mean(axis=0)) / spread) for s in (sums, answers @ terms))
    result = screen(frame, along=age, matching="total")["Q1"].no_dif
    assert result.statistic == pytest.approx(observed.max())
    exact = np.mean(every.max(axis=1) >= observed.max() - 1e-9)
    assert abs(result.pvalue - exact) < standard_errors(3) * result.standard_error


@needs_coin
def test_coin_finds_the_same_statistic_and_pvalue(step, tmp_path):
    total = step.filter(like="Q").sum(axis=1)
    people = pd.DataFrame(terms_of(step["age"])).add_prefix("z").assign(x=step["Q3"], score=total)
    people[total.map(total.value_counts()) > 1].to_csv(tmp_path / "people.csv", index=False)
    script = """d <- read.csv("people.csv"); set.seed(1)
        z <- paste(grep("^z", names(d), value = TRUE), collapse = "+")
        f <- as.formula(paste("x ~", z, "| score"))
        d$score <- factor(d$score)
        t <- coin::independence_test(f, d, distribution = coin::approximate(10000))
        cat(coin::statistic(t), coin::pvalue(t))"""
    (tmp_path / "coin.R").write_text(script)
    printed = subprocess.check_output(["Rscript", "coin.R"], text=True, cwd=tmp_path)
    statistic, pvalue = map(float, printed.split())
    result = screen(step, along="age", matching="total")["Q3"].no_dif
    assert result.statistic == pytest.approx(statistic, rel=1e-6)
    error = np.sqrt(result.standard_error**2 + pvalue * (1 - pvalue) / 10_000)
    assert abs(result.pvalue - pvalue) < standard_errors() * error


def test_a_step_is_named_with_its_place_and_size(step):
    report = screen(step, along="age")
    item = report["Q1"]
    assert (item.change.shape, item.change.cut) == ("step", "58")
    assert report.findings[1].startswith("Q1 harder from about age 58, by 2")
    assert item.table[:, 1].sum() == (step["age"] >= 58).sum()
    assert np.isnan(report.to_frame().loc["Q1", "mh_p"])


def test_a_steady_change_is_told_from_a_step():
    rng = np.random.default_rng(1)
    frame = pd.concat([draw_by_age(rng, "steady") for _ in range(8)], ignore_index=True)
    assert screen(frame, along="age").findings[1].startswith("Q1 steadily harder as age rises")


def test_only_the_order_counts(step, tmp_path):
    step = step.iloc[:300, [0, 1, 2, 3, 4, 15]]
    age, expected = step["age"], screen(step, along="age").to_frame()["p_no_dif"]
    dates = pd.Timestamp("1950-01-20") + pd.to_timedelta(400 * age, "D")
    words = pd.Categorical(age.map("x{}".format), [f"x{n}" for n in range(18, 70)], ordered=True)
    outlier = age.where(age < age.max(), 9999)
    for values in (
        np.exp(age / 9),
        outlier,
        age.map("{} years".format),
        dates,
        dates.dt.strftime("%d/%m/%Y"),
        words,
    ):
        assert screen(step.assign(age=values), along="age").to_frame()["p_no_dif"].equals(expected)
    step.assign(age=dates).to_csv(tmp_path / "dates.csv", index=False)
    report = screen(tmp_path / "dates.csv", along="age")
    assert report.to_frame()["p_no_dif"].equals(expected)
    assert report["Q1"].change.cut in set(dates.dt.strftime("%Y-%m-%d"))


@pytest.mark.parametrize("shared", [0, 3])
@pytest.mark.parametrize("older", [40, None])  # None parts the forms at the median
def test_forms_that_follow_the_variable_are_tested_within_their_own_range(shared, older):
    rng = np.random.default_rng(2)
    frame = pd.concat([draw_by_age(rng, "step") for _ in range(3)], ignore_index=True).astype(float)
    frame["age"] = 87 - frame["age"]  # Q1 is now harder under 30
    is_older = (frame["age"] >= (older or frame["age"].median())).to_numpy()
    frame.iloc[is_older, :7], frame.iloc[~is_older, 7 + shared : 15] = np.nan, np.nan
    report = screen(frame, along="age", matching="total")
    alone = screen(frame[~is_older].dropna(axis=1), along="age", matching="total")["Q1"]
    item = report["Q1"]
    assert sum(report.groups.values()) == len(frame)
    assert all(each.testable and each.mantel.odds_ratio > 0 for _, each in report.items())
    assert not report.cautions
    assert item.no_dif.statistic == pytest.approx(alone.no_dif.statistic)
    assert item.mantel.odds_ratio == pytest.approx(alone.mantel.odds_ratio)
    assert (item.change.cut, item.change.spans) == (alone.change.cut, alone.change.spans)


def test_people_with_no_value_are_left_out_with_a_note(step):
    report = screen(step.assign(age=step["age"].where(step.index >= 9)), along="age")
    assert "Left out 9 people with no value for 'age'." in report.notes
    assert report.to_frame().equals(screen(step[9:], along="age").to_frame())


def test_fair_tests_are_seldom_flagged_though_ability_changes():
    rng = np.random.default_rng(1)
    flags = [bool(screen(draw_along(rng, (200, 400)), along="age").flagged) for _ in range(12)]
    assert np.mean(flags) <= highest_rate(0.05, len(flags))


def test_many_numbers_as_the_group_point_to_along(step):
    report = screen(step.iloc[:, [0, 1, 2, 15]].assign(age=step["age"] // 4 / 7), "age")
    assert any("along='age'" in caution for caution in report.cautions)
    with pytest.raises(ax.InputError, match="along"):
        screen(step.assign(age=np.arange(600) / 7), "age")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"along": "age", "group": "kind"}, "takes the place of group"),
        ({"along": "age", "cluster": "kind"}, "cannot allow for cluster"),
        ({"along": "age", "reference": 1}, "no reference"),
        ({"along": "kind"}, "text with no order"),
        ({"along": "one"}, "at least two"),
        ({"along": "day"}, "day or the month first"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(step, options, message):
    frame = step.assign(kind=["red", "blue"] * 300, one=3, day=["01/02/2020", "02/01/2020"] * 300)
    with pytest.raises(ax.InputError, match=message):
        screen(frame, items="Q*", **options)


@pytest.mark.parametrize("code", [999, 99, -9])
def test_a_far_value_that_many_share_is_questioned(step, code):
    coded = step.iloc[:, :5].assign(age=step["age"].where(step.index % 7 > 0, code))
    assert f"86 people have {code} in 'age'" in screen(coded, along="age").cautions[0]


def test_an_order_read_from_labels_is_shown(step):
    bands = pd.cut(step["age"], [0, 29, 57, 99], labels=["under 30", "30-57", "58+"]).astype(str)
    report = screen(step.assign(age=bands), along="age")
    assert "Took 'age' in the order 'under 30', '30-57', '58+'." in report.notes
    assert report["Q1"].change.cut == "58+"

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import algexact as ax
from algexact.dif import _model_tests
from algexact.dif._paradigms import PARADIGMS, decide
from algexact.dif._tables import informative, is_comparable
from algexact.dif.internal import FAMILIES
from tests.bounds import highest_rate, lowest_rate
from tests.dif import listing
from tests.dif.samples import CROSSING, FAIR, ITEM_17, UNIFORM, drawn_table

MODELS = ("loglinear", "logistic", "cmh", "nominal")
SMALL = {
    "two groups": np.array([[[4, 0], [1, 3]], [[2, 2], [1, 2]], [[0, 3], [3, 1]]]),
    "one-sided": np.array([[[3, 1], [0, 4]], [[3, 1], [1, 3]], [[2, 1], [0, 3]]]),
    "three groups": np.array([[[2, 0], [0, 2], [1, 1]], [[1, 1], [0, 2], [2, 0]], [[0, 1]] * 3]),
    "three responses": np.array(
        [[[2, 0, 0], [0, 1, 1]], [[0, 2, 0], [1, 0, 1]], [[0, 1, 1], [1, 1, 0]]]
    ),
}


def listed_pvalues(table, family, paradigm, scores):
    if family == "cmh":
        pair = table.shape[1:] == (2, 2)
        detection = listing.mantel_haenszel_pvalue if pair else listing.association_pvalue
        return {"no_dif": detection(table), "uniform": listing.fit_pvalue(table, family, "full")}
    pvalues = {h: listing.fit_pvalue(table, family, h, scores) for h in ("no_dif", "uniform")}
    if family != "loglinear":
        pvalues["full"] = listing.fit_pvalue(table, family, "full", scores)
    if paradigm == "augmented":
        pvalues["comparison"] = listing.comparison_pvalue(
            table, family, "no_dif", "uniform", scores
        )
    if paradigm == "nested":
        pvalues["no_dif"] = listing.comparison_pvalue(table, family, "no_dif", "uniform", scores)
        pvalues["uniform"] = listing.comparison_pvalue(table, family, "uniform", "full", scores)
    return pvalues


@pytest.mark.parametrize("paradigm", PARADIGMS)
@pytest.mark.parametrize(
    ("name", "family"),
    [(n, f) for n in SMALL for f in MODELS if (n, f) != ("three responses", "logistic")],
)
def test_every_family_and_paradigm_equals_a_listing(name, family, paradigm):
    table = SMALL[name]
    scores = {"logistic": (0, 1, 2), "nominal": (0.5, 1, 2)}.get(family)
    item = ax.dif_test(table, family=family, paradigm=paradigm, scores=scores, method="enumerate")
    for test, expected in listed_pvalues(table, family, paradigm, scores).items():
        assert getattr(item, test).pvalue == pytest.approx(expected, abs=1e-9), test


@settings(max_examples=25)
@given(arrays(np.int64, (3, 2, 2), elements=st.integers(0, 2)), st.sampled_from(MODELS[:3]))
def test_sparse_tables_equal_a_listing(table, family):
    item = ax.dif_test(table, family=family, method="enumerate")
    assume(item.verdict != "failure")
    for test, expected in listed_pvalues(table, family, "two_step", (0, 1, 2)).items():
        assert getattr(item, test).pvalue == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("paradigm", "no_dif", "uniform", "comparison", "verdict"),
    [
        ("two_step", False, True, None, "none"),
        ("two_step", False, None, None, "none"),
        ("two_step", True, False, False, "uniform"),
        ("two_step", True, True, None, "nonuniform"),
        ("two_step", True, None, None, "unclassifiable"),
        ("two_step", None, True, None, "failure"),
        ("swapped", False, True, None, "nonuniform"),
        ("swapped", True, False, None, "uniform"),
        ("swapped", False, False, None, "none"),
        ("swapped", True, None, None, "unclassifiable"),
        ("swapped", None, None, None, "failure"),
        ("augmented", True, False, True, "uniform"),
        ("augmented", True, False, False, "unclassifiable"),
        ("augmented", True, True, False, "nonuniform"),
        ("augmented", False, False, True, "none"),
        ("nested", False, True, None, "nonuniform"),
        ("nested", True, False, None, "uniform"),
    ],
)
def test_rules_of_the_paradigms(paradigm, no_dif, uniform, comparison, verdict):
    outcomes = {"no_dif": no_dif, "uniform": uniform, "comparison": comparison}
    assert decide(paradigm, outcomes.get) == verdict


@pytest.mark.parametrize("strategy", ["exact", "asymptotic"])
@pytest.mark.parametrize("paradigm", PARADIGMS)
@pytest.mark.parametrize("family", FAMILIES)
def test_plain_cases_get_their_verdicts(family, paradigm, strategy):
    options = {"family": family, "paradigm": paradigm, "strategy": strategy, "rng": 1}
    verdicts = [ax.dif_test(table, **options).verdict for table in (FAIR, UNIFORM, CROSSING)]
    assert verdicts == ["none", "uniform", "none" if family == "cmh" else "nonuniform"]


def test_cmh_marks_an_odds_ratio_that_varies():
    item = ax.dif_test(CROSSING, family="cmh")
    assert item.misfit
    assert "common odds ratio misfits" in item.note
    assert (
        ax.dif_test(np.concatenate([UNIFORM, CROSSING]), family="cmh").verdict == "unclassifiable"
    )


@pytest.mark.parametrize("method", ["direct", "mcmc"])
def test_cmh_honours_a_forced_method(method):
    drawn = ax.dif_test(ITEM_17, family="cmh", method=method, all_tests=False, rng=1).no_dif
    listed = ax.dif_test(ITEM_17, family="cmh").no_dif
    assert drawn.method == method
    assert drawn.pvalue == pytest.approx(listed.pvalue, abs=4 * drawn.standard_error)


def test_item_17_of_the_paper():
    loglinear, logistic = ax.dif_test(ITEM_17), ax.dif_test(ITEM_17, family="logistic", rng=1)
    assert (loglinear.verdict, loglinear.full) == ("none", None)
    assert loglinear.no_dif.pvalue == pytest.approx(0.6066932410, abs=1e-9)
    assert (logistic.verdict, logistic.misfit) == ("nonuniform", False)
    assert logistic.full.pvalue == pytest.approx(
        0.128845, abs=4 * logistic.full.standard_error + 1e-6
    )
    asymptotic = ax.dif_test(ITEM_17, family="logistic", strategy="asymptotic")
    assert (asymptotic.verdict, round(asymptotic.no_dif.pvalue, 3)) == ("none", 0.057)


@pytest.mark.parametrize(
    ("family", "paradigm", "shape"),
    [
        *((family, "two_step", {}) for family in MODELS[:3]),
        *(("loglinear", paradigm, {}) for paradigm in PARADIGMS[1:]),
        ("nominal", "two_step", {"responses": 3}),
        ("cmh", "two_step", {"groups": 3}),
    ],
)
def test_size_and_power(family, paradigm, shape):
    rng = np.random.default_rng(5)
    options = {"family": family, "paradigm": paradigm, "n_resamples": 199, "alpha": 0.1, "rng": rng}

    def flagged(replications, **effect):
        tables = (drawn_table(rng, 3, 10, **shape, **effect) for _ in range(replications))
        return np.mean(
            [ax.dif_test(t, all_tests=False, **options).verdict != "none" for t in tables]
        )

    bound = 0.2 if paradigm in ("swapped", "nested") else 0.1
    assert flagged(120) <= highest_rate(bound, 120)
    assert flagged(20, shift=2.5) >= lowest_rate(0.95, 20)


def test_tests_that_the_verdict_does_not_need_can_be_skipped():
    quick = ax.dif_test(FAIR, family="logistic", all_tests=False, method="direct", rng=3)
    whole = ax.dif_test(FAIR, family="logistic", method="direct", rng=3)
    assert (quick.uniform, quick.full) == (None, None)
    assert quick.no_dif.pvalue == whole.no_dif.pvalue


def test_recorded_seed_repeats_the_result():
    first = ax.dif_test(ITEM_17, method="direct", n_resamples=500)
    again = ax.dif_test(ITEM_17, method="direct", n_resamples=500, rng=first.seed)
    assert first.to_json() == again.to_json()


@pytest.mark.parametrize(
    ("table", "refused", "verdict"),
    [
        (UNIFORM, "no_dif", "failure"),
        (UNIFORM, "uniform", "unclassifiable"),
        (FAIR, "uniform", "none"),
    ],
)
def test_a_limit_becomes_a_verdict_with_its_reason(monkeypatch, table, refused, verdict):
    def limited(model, *others):
        if model.name.endswith(refused):
            raise ax.LimitError("It is too large.")
        return of_fit(model, *others)

    of_fit = _model_tests.ExactTest.of_fit
    monkeypatch.setattr(_model_tests.ExactTest, "of_fit", limited)
    item = ax.dif_test(table)
    assert item.verdict == verdict
    assert "It is too large." in item.note


def test_a_missing_mle_is_a_failure_only_of_the_asymptotic_strategy():
    table = np.concatenate([UNIFORM, [[[0, 4], [0, 5]]]])
    item = ax.dif_test(table, strategy="asymptotic")
    assert (item.verdict, item.testable) == ("failure", False)
    assert "MLE does not exist" in item.note
    assert ax.dif_test(table).verdict == "uniform"


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("mask", "reason"),
    [([[1, 0], [1, 0]], "constant"), ([[1, 1], [0, 0]], "one group"), (0, "nobody")],
)
def test_a_table_without_information_is_not_called_fair(family, mask, reason):
    item = ax.dif_test(FAIR * mask, family=family)
    assert (item.verdict, item.testable) == ("failure", False)
    assert reason in item.note


@pytest.mark.parametrize("family", FAMILIES)
def test_a_fiber_too_small_to_reach_alpha_says_so(family):
    item = ax.dif_test([[[2, 0], [0, 1]], [[1, 0], [0, 1]]], family=family)
    assert (item.verdict, item.testable) == ("none", False)
    assert "Too few" in item.note


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (FAIR[0], {}, "three axes"),
        (FAIR[:, :1], {}, "two groups"),
        (FAIR[:, :, :1], {}, "two responses"),
        (-FAIR, {}, "negative"),
        (FAIR / 2, {}, "fraction"),
        (FAIR, {"family": "logit"}, "family must be"),
        (FAIR, {"paradigm": "two-step"}, "Did you mean 'two_step'"),
        (FAIR, {"alpha": 5}, "alpha"),
        (FAIR, {"scores": [0, 1, 2]}, "takes no ability scores"),
        (FAIR, {"family": "logistic", "scores": [0, 1]}, "each of the 3 levels"),
        (SMALL["three responses"], {"family": "logistic"}, "nominal"),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises(ax.InputError, match=message):
        ax.dif_test(table, **options)


@given(
    arrays(np.int64, array_shapes(min_dims=3, max_dims=3, max_side=3), elements=st.integers(0, 1))
)
def test_a_table_is_comparable_just_if_a_stratum_is_informative(table):
    assert is_comparable(table) == informative(table).any()

from functools import partial

import numpy as np
import pandas as pd
import pytest

from algexact import InputError, LimitError, load_result
from algexact.manifest import manifest_analysis, mm_test
from tests.manifest import generators

analyse = partial(manifest_analysis, n_resamples=99, rng=1, workers=1)


def frame(x):
    return pd.DataFrame(x).add_prefix("Q")


def test_a_reversed_item_is_named_and_the_report_is_stored(tmp_path):
    x = frame(generators.reversed_item(np.random.default_rng(1), 300, 4))
    report = analyse(x)
    assert list(report.to_frame().index) == ["MM", "CA", "ACARP", "MTP2", "CSN", "VCD"]
    assert "do not measure one monotone trait" in report.conclusion
    assert report.to_frame().loc["MM", "finding"].endswith("At fault: Q0.")
    alone = mm_test(x, min_size=30, n_resamples=99, rng=report["mm"].seed)
    assert report["MM"].table.equals(alone.table)
    assert analyse(x, tests="ca")["ca"].to_json() == report["ca"].to_json()
    report.to_json(tmp_path / "report.json")
    assert repr(load_result(tmp_path / "report.json")) == repr(report)


def test_csn_and_vcd_do_not_refute_the_model():
    slopes = np.r_[4.0, 4.0, np.full(6, 0.7)]
    report = analyse(generators.logistic(np.random.default_rng(1), 2000, [0] * 8, slopes))
    assert (report.to_frame().loc[["CSN", "VCD"], "verdict"] == "rejected").all()
    assert "not rejected" in report.conclusion
    assert "slow" in report.skipped["mtp2"]


def test_small_data_skip_tests_with_the_reason():
    report = analyse(generators.rasch(np.random.default_rng(1), 40, 12))
    assert set(report.skipped) == {"acarp", "mtp2", "vcd"}
    assert "ACARP was not run: it has too little power below 100 people." in repr(report)
    with pytest.raises(KeyError, match="at most 10 items"):
        report["mtp2"]


def test_ordered_items_are_cut_for_the_tests_only():
    x = frame(np.repeat([[1, 1, 1], [2, 1, 2], [3, 2, 2], [3, 3, 3]], [10, 40, 10, 40], axis=0))
    report = analyse(x, tests=["mm"])
    assert "from 2 up for Q1; from 3 up for the others" in report.notes[-1]
    assert report.scalability.regressions["mean"].max() == 3


def test_a_reversed_item_is_found_among_many_with_few_people():
    x = generators.reversed_item(np.random.default_rng(1), 150, 50)
    assert manifest_analysis(x, tests="mm", rng=1).results["mm"].pvalue < 0.05 / 4


@pytest.mark.parametrize(
    "options", [{"tests": "csv"}, {"tests": []}, {"alpha": 5}, {"n_splits": 0}, {"missing": "skip"}]
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        analyse(generators.rasch(np.random.default_rng(1), 40), **options)


def test_a_test_that_is_asked_for_is_refused_rather_than_skipped():
    with pytest.raises(LimitError, match="at most 10 items"):
        analyse(generators.rasch(np.random.default_rng(1), 40, 12), tests="mtp2,mm")

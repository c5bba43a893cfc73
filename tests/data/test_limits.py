import gzip
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import algexact as ax
from tests.data.samples import SCORES

# The cap leaves 150 MB, far less than any of these would need.
UNDER_A_CAP = """
import resource, sys
import numpy as np, pandas as pd
from algexact import LimitError
from algexact.data import read_responses, read_table

ids = np.arange(200_000)
cases = {
    "people": [
        lambda: read_responses("long.csv.gz"),
        lambda: read_responses(np.broadcast_to(0, (10**8, 5))),
        lambda: read_responses(pd.DataFrame({"a": [0, 1], "n": [1, 10**11]}), count="n"),
    ],
    "columns": [lambda: read_responses("wide.csv")],
    "items": [lambda: read_responses(np.broadcast_to(0, (100_000, 15_000)))],
    "values": [
        lambda: read_responses(np.broadcast_to(0, (5 * 10**6, 5000))),
        lambda: read_responses({"p": np.arange(300_000), "i": np.arange(300_000) % 9000,
                                "r": np.zeros(300_000)}, long="p,i,r"),
    ],
    "bytes": [lambda: read_responses("huge.csv")],
    "cells": [lambda: read_table({name: ids % 997 for name in "abcd"})],
}
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 150 * 2**20,) * 2)
for limit, reads in cases.items():
    for read in reads:
        try:
            read()
        except LimitError as error:
            print(limit, f"{limit}, the limit" in str(error))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set through /proc")
def test_past_a_limit_nothing_is_allocated(tmp_path):
    block = gzip.compress((b"0,1," * 9 + b"0,1\n") * 500_000)
    (tmp_path / "long.csv.gz").write_bytes(block * 40)
    (tmp_path / "wide.csv").write_bytes((b"0," * 5_000_000 + b"0\n") * 2)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(9 * 2**30)
    run = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.stderr == ""
    assert run.stdout.split()[1::2] == ["True"] * 9


def test_limits_on_categories_and_groups():
    frame = pd.DataFrame({"a": np.arange(1200) % 2, "b": np.arange(1200)})
    with pytest.raises(ax.LimitError, match="101 categories"):
        ax.read_responses(frame, items=["a", "b"])
    with pytest.raises(ax.LimitError, match="1,000 groups"):
        ax.read_responses(frame, group="b")


def test_a_thousand_items_are_well_within_the_limits(tmp_path):
    scores = np.tile(SCORES, 200)
    pd.DataFrame(scores).add_prefix("Q").to_csv(tmp_path / "a.csv", index=False)
    np.testing.assert_array_equal(ax.read_responses(tmp_path / "a.csv").scores, scores)

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import algexact as ax
from algexact import simulate as sim
from algexact.simulate import _checkpoint, _run
from algexact.simulate._tally import Tally

RELEASED = Path(__file__).parent / "released"

# The settings of released/checkpoint-1.json and study-1.json, which must open in every release.
SETTINGS = {
    "conditions": {
        "item": sim.paper_design(1947)["uniform 1"],
        "rasch": sim.rasch(4, dif=1, impact=0.5),
        "normal": sim.equicorrelated(3),
    },
    "sizes": [40],
    "methods": [sim.DifMethod(), sim.DifMethod(family="cmh", strategy="asymptotic")],
    "replications": 20,
    "rng": 7,
    "workers": 1,
}


def run(path, **changes):
    return sim.run_study(**{**SETTINGS, **changes}, checkpoint=path)


@pytest.fixture
def half_done(tmp_path):
    return Path(shutil.copy(RELEASED / "checkpoint-1.json", tmp_path))


@pytest.fixture
def spans(monkeypatch):
    worked, replicate = [], _run.replicate

    def watched(cell, start, stop):
        worked.extend((cell.place, replication) for replication in range(start, stop))
        return replicate(cell, start, stop)

    monkeypatch.setattr(_run, "replicate", watched)
    return worked


def test_the_first_released_checkpoint_resumes(half_done, spans):
    study = run(half_done)
    assert spans == [(1, r) for r in range(8, 20)] + [(2, r) for r in range(20)]
    assert study.counts.equals(ax.load_result(RELEASED / "study-1.json").counts)
    assert study.counts.equals(run(None).counts)


def test_a_finished_study_does_no_work_and_keeps_its_seed(half_done, spans):
    first = run(half_done)
    spans.clear()
    assert run(half_done, rng=None).to_json() == first.to_json()
    assert not spans


def test_an_interrupt_saves_what_is_done(tmp_path, monkeypatch):
    replicate = _run.replicate

    def interrupted(cell, start, stop):
        if cell.place == 1:
            raise KeyboardInterrupt
        return replicate(cell, start, stop)

    monkeypatch.setattr(_run, "replicate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / "c")
    cells = json.loads((tmp_path / "c").read_text())["study"]["cells"]
    assert [cell["done"] for cell in cells] == [[[0, 20]], [], []]
    assert [path.name for path in tmp_path.iterdir()] == ["c"]


@pytest.mark.parametrize(
    "change",
    [
        {"rng": 8},
        {"alpha": 0.1},
        {"sizes": [41]},
        {"replications": 21},
        {"methods": SETTINGS["methods"][::-1]},
        {"methods": {"exact loglinear": sim.DifMethod(n_resamples=99)}},
        {"conditions": SETTINGS["conditions"] | {"rasch": sim.rasch(4, dif=1.001, impact=0.5)}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_other_settings_are_refused(half_done, change):
    before, name = half_done.read_bytes(), next(iter(change)).replace("rng", "seed")
    with pytest.raises(ax.InputError, match=rf"other settings \({name}\)"):
        run(half_done, **change)
    assert half_done.read_bytes() == before


def constant(pvalue):
    return lambda sample, rng: pvalue


def scaled(sample, rng, factor):
    return np.sum(factor) / 10


@pytest.mark.parametrize(
    ("make", "other"),
    [
        (lambda: constant(0.5), constant(0.4)),
        (lambda: lambda sample, rng: 0.5, lambda sample, rng: 0.4),
        (lambda: partial(scaled, factor=np.ones(2)), partial(scaled, factor=np.ones(3))),
    ],
)
def test_a_function_is_known_by_its_code_and_its_values(make, other, tmp_path):
    first = run(tmp_path / "c", methods={"f": make()})
    assert run(tmp_path / "c", methods={"f": make()}).counts.equals(first.counts)
    with pytest.raises(ax.InputError, match="other settings"):
        run(tmp_path / "c", methods={"f": other})


def signed(text, **cell):
    document = json.loads(text)
    document["study"]["cells"][0] |= cell
    return json.dumps(document | {"sha256": _checkpoint._digest(document["study"])})


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: "", "damaged"),
        (lambda text: text[:-40], "damaged"),
        (lambda text: "id,score\n1,2\n", "no checkpoint"),
        (lambda text: "[]", "no checkpoint"),
        (lambda text: (RELEASED / "study-1.json").read_text(), "no checkpoint"),
        (lambda text: text.replace("[[0, 8]]", "[[0, 9]]"), "damaged"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "upgrade"),
        (partial(signed, done=[[0, 20], [5, 6]]), "counted twice"),
        (partial(signed, done=[[0, 21]]), "out of range"),
        (partial(signed, counts=[1]), "impossible"),
    ],
)
def test_a_damaged_file_is_refused_and_kept(half_done, spoil, words):
    half_done.write_text(text := spoil(half_done.read_text()))
    with pytest.raises(ax.InputError, match=words):
        run(half_done)
    assert half_done.read_text() == text


def test_an_unusable_path_is_refused_before_any_work(tmp_path, spans):
    for path in (tmp_path, tmp_path / "absent" / "c", True):
        with pytest.raises(ax.InputError, match="Name a file"):
            run(path)
    assert not spans


def test_sample_size_resumes_with_the_seed_that_it_drew(tmp_path):
    ask = partial(sim.sample_size, sim.rasch(4, dif=3), replications=10, workers=1)
    assert ask(checkpoint=tmp_path / "c").to_json() == ask(checkpoint=tmp_path / "c").to_json()


@given(st.lists(st.integers(0, 11), unique=True))
def test_tallies_account_for_each_replication_in_any_order(finished):
    tally = Tally((0,))
    for replication in finished:
        tally = tally.plus((replication, replication + 1), [replication])
    left = [r for gap in tally.gaps(12) for r in range(*gap)]
    assert sorted(left + finished) == list(range(12))
    assert tally.counts == (sum(finished),)
    assert len(tally.done) == sum(r - 1 not in finished for r in finished)

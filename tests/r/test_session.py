"""Reaching R, and what is said when it cannot be reached."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import algexact as ax
from algexact.r import _installation, _rscript, _session
from tests.r.needs import needs_r, needs_rpy2

TABLE = [[8, 3, 1], [2, 4, 7]]


@pytest.fixture
def fresh_start():
    _session._start.cache_clear()
    yield
    _session._start.cache_clear()


@pytest.mark.parametrize(
    ("r", "rpy2", "advice"),
    [
        ("4.2.2", "3.5.17", None),
        ("4.2.2", "3.6.5", None),
        ("4.4.3", "3.6.6", 'pip install "rpy2==3.6.6" "rpy2-rinterface==3.6.5"'),
        ("4.2.2", "3.6.10", "needs R 4.5 or later, and this is R 4.2.2"),
        ("4.5.0", "3.5.17", None),
        ("4.5.0", "3.6.7", None),
        ("4.6.0", "3.6.5", "pip install --upgrade rpy2"),
        ("4.10.0", "3.5.17", "works up to R 4.5"),
        ("4.6.1", "3.6.7", None),
    ],
)
def test_which_rpy2_fits_which_r(r, rpy2, advice):
    said = _installation.mismatch(r, rpy2)
    assert said is None if advice is None else advice in said


def test_without_r_the_error_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    with pytest.raises(ax.ExternalError, match=r"R was not found on PATH\. Install R"):
        ax.r.compare_stats(TABLE)
    monkeypatch.setenv("R_HOME", str(tmp_path))
    with pytest.raises(ax.ExternalError, match="not found in R_HOME"):
        ax.r.table_to_r(TABLE)


@needs_r
def test_without_rpy2_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    with pytest.raises(ax.ExternalError, match=r"rpy2 is not installed.*algexact\[r\]"):
        ax.r.compare_stats(TABLE)


@needs_r
@pytest.mark.parametrize("package", ["algstat", "mokken"])
def test_without_a_package_the_error_says_how_to_get_it(
    monkeypatch, tmp_path, rscript_route, package
):
    (tmp_path / "profile").write_text(".libPaths(character(), include.site = FALSE)\n")
    monkeypatch.setenv("R_PROFILE_USER", str(tmp_path / "profile"))
    monkeypatch.setattr(_rscript, "_workers", {})
    calls = {
        "algstat": lambda: ax.r.compare_algstat(TABLE, ax.models.loglinear((2, 3), [(0,), (1,)])),
        "mokken": lambda: ax.r.compare_mokken(ax.load_example("verbal_aggression")),
    }
    try:
        with pytest.raises(
            ax.ExternalError, match=rf"{package} is not installed\. In R: .*{package}"
        ):
            calls[package]()
    finally:
        _rscript.stop_workers()


@needs_r
def test_an_rpy2_that_does_not_fit_still_compares(monkeypatch, fresh_start):
    fits_not = (
        "3.6.7" if _installation.mismatch(_installation.find_r().version, "3.6.7") else "3.5.17"
    )
    if not _installation.mismatch(_installation.find_r().version, fits_not):
        pytest.skip("every rpy2 loads R 4.5")
    monkeypatch.setattr(_installation, "rpy2_version", lambda: fits_not)
    result = ax.r.compare_stats(TABLE)
    assert result.agrees
    assert result.versions["through"] == "Rscript"
    with pytest.raises(ax.ExternalError, match="pip install"):
        ax.r.table_to_r(TABLE)


def test_importing_the_bridge_starts_nothing():
    code = "import sys, algexact.r; sys.exit('rpy2' in sys.modules or 'numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@needs_r
def test_text_is_data_and_never_code(either_route, tmp_path):
    text = f'"); file.create("{tmp_path}/run"); ("\' ` \\ é 日本 \n'
    assert _session.call("identity", x=text).value == text
    assert not list(tmp_path.iterdir())


@needs_r
def test_errors_and_warnings_of_r_come_in_one_line(either_route, capfd):
    with pytest.raises(ax.ExternalError, match=r"^R stopped with an error: two lines$"):
        _session.call("stop", x="two\nlines")
    reply = _session.call("sqrt", x=np.array([4, -1]))
    assert reply.value[0] == 2
    assert len(reply.warnings) == 1
    assert capfd.readouterr() == ("", "")


@needs_r
def test_a_dead_rscript_is_reported_and_replaced(rscript_route):
    with pytest.raises(ax.ExternalError, match="Rscript ended with status 3"):
        _session.call("quit", save="no", status=3)
    assert _session.call("sum", x=np.arange(4)).value == 6


@needs_r
def test_threads_each_get_their_own_answer():
    with ThreadPoolExecutor(3) as pool:
        sums = pool.map(lambda n: _session.call("sum", x=np.arange(n)).value, range(2, 8))
    assert list(sums) == [1, 3, 6, 10, 15, 21]


@needs_rpy2
def test_the_users_r_session_is_left_as_it_was():
    r = _session.embedded().evalr
    expected = list(r("set.seed(5, 'Wichmann-Hill'); runif(2)"))
    r("set.seed(5, 'Wichmann-Hill')")
    before = list(r("c(ls(globalenv(), all.names = TRUE), search())"))
    assert "rpy2" in _session.call("use_seed", seed=1).versions["through"]
    assert list(r("runif(2)")) == expected
    assert list(r("c(ls(globalenv(), all.names = TRUE), search())")) == before
    r("RNGkind('default')")


def test_an_unknown_route_is_refused(monkeypatch):
    monkeypatch.setenv("ALGEXACT_R_ROUTE", "rscipt")
    with pytest.raises(ax.InputError, match="Did you mean 'rscript'"):
        _session.require()


@needs_r
def test_ctrl_c_stops_r_and_leaves_the_bridge_usable(either_route, tmp_path):
    started = tmp_path / "started"
    code = """if True:
        import sys
        from algexact.r import _session
        try:
            _session.call("source", file=sys.argv[1])
        except KeyboardInterrupt:
            print(_session.call("abs", x=-7).value)
    """
    (tmp_path / "long.R").write_text(
        "file.create('started'); start <- Sys.time(); while (Sys.time() < start + 100) NULL"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code, "long.R"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while not started.exists() and process.poll() is None:
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            out, errors = process.communicate(timeout=30)
        finally:
            process.kill()
    assert (out.strip(), errors.strip()) == ("7", "")

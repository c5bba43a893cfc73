"""Real processes, real signals and a real Dask cluster on the loopback address."""

import json
import os
import runpy
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress

import psutil
import pytest

import algexact as ax
from algexact import simulate as sim
from algexact.simulate import _run

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

# It has no __main__ guard, and its function cannot be imported by name.
SCRIPT = """
import sys, time
import algexact as ax

def slow(table, rng):
    time.sleep(float(sys.argv[3]))
    return table[0, 0, 0] / 20

item = ax.simulate.paper_design(1947)["uniform 1"]
study = ax.simulate.run_study(
    item, [20, 30], methods=slow, replications=500, alpha=0.2, rng=1,
    checkpoint=sys.argv[1], workers=int(sys.argv[2]),
)
"""


def counts(**options):
    options = {"replications": 12, "rng": 1} | options
    return sim.run_study(sim.paper_design(1948), [30, 90], **options).counts


@pytest.fixture(scope="module")
def alone():
    return counts(workers=1)


def test_processes_give_the_same_result_and_then_end(alone):
    assert counts(workers=2).equals(alone)
    assert not [c for c in psutil.Process().children() if "popen_loky" in " ".join(c.cmdline())]


def test_threads_give_the_same_result_and_stay_open(alone):
    with ThreadPoolExecutor(3) as threads:
        assert counts(executor=threads).equals(alone)
        assert threads.submit(int).result() == 0


def test_chunking_changes_nothing(alone, monkeypatch):
    monkeypatch.setattr(_run, "_FIRST_CHUNK", 1)
    monkeypatch.setattr(_run, "_LARGEST_CHUNK", 7)
    assert counts(workers=1).equals(alone)


def test_few_tasks_are_in_flight_and_an_error_withdraws_them():
    futures = []

    class Stalled(Executor):
        def submit(self, function, *arguments):
            futures.append(Future())
            if len(futures) == 1:
                futures[0].set_exception(ZeroDivisionError())
            return futures[-1]

    with pytest.raises(ZeroDivisionError):
        counts(executor=Stalled(), workers=3, replications=10**12)
    assert [future.cancelled() for future in futures] == [False] + [True] * 5


def test_a_lost_process_is_one_line():
    with pytest.raises(ax.ExternalError, match="A worker was lost"):
        counts(methods=lambda sample, rng: os._exit(1), workers=2)


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def done(path):
    cells = json.loads(path.read_text())["study"]["cells"] if path.exists() else []
    return sum(stop - start for cell in cells for start, stop in cell["done"])


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def running(folder):
    (folder / "script.py").write_text(SCRIPT)
    process = subprocess.Popen(
        [sys.executable, "script.py", "checkpoint", "2", "0.05"],
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


@posix
def test_a_killed_study_resumes_and_leaves_no_workers(tmp_path, monkeypatch):
    with running(tmp_path) as process:
        wait_until(lambda: done(tmp_path / "checkpoint") or process.poll() is not None)
        children = psutil.Process(process.pid).children()
        process.kill()
        process.wait()
        assert len(children) >= 2
        wait_until(lambda: all(map(is_gone, children)))
    assert 0 < done(tmp_path / "checkpoint") < 1000
    monkeypatch.chdir(tmp_path)
    studies = []
    for checkpoint in ("checkpoint", "unbroken"):
        monkeypatch.setattr(sys, "argv", ["script.py", checkpoint, "1", "0"])
        studies.append(runpy.run_path("script.py")["study"].to_json())
    assert studies[0] == studies[1]
    assert done(tmp_path / "checkpoint") == 1000


@posix
@pytest.mark.parametrize("moment", ["as workers start", "midway"])
def test_ctrl_c_ends_every_worker_quietly(moment, tmp_path):
    with running(tmp_path) as process:
        family = psutil.Process(process.pid)
        if moment == "midway":
            wait_until(lambda: done(tmp_path / "checkpoint"))
        else:
            wait_until(lambda: len(family.children()) >= 4)  # two are resource trackers
            time.sleep(0.2)
        children = family.children()
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
        wait_until(lambda: all(map(is_gone, children)))
    assert errors.count("Traceback") == 1
    assert errors.endswith("KeyboardInterrupt\n")


@posix
def test_a_dask_cluster_gives_the_same_result_even_if_a_worker_is_lost(alone, tmp_path):
    distributed = pytest.importorskip("distributed")
    calls, victim = tmp_path / "calls", tmp_path / "victim"

    def fatal(sample, rng):
        with calls.open("a") as file:
            file.write(".")
        if calls.stat().st_size > 60:
            with suppress(FileExistsError):
                victim.mkdir()
                os.kill(os.getpid(), signal.SIGKILL)
        return rng % 100 / 100

    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, distributed.Client(cluster) as client:
        assert counts(executor=client.get_executor()).equals(alone)
        survived = counts(executor=client, methods={"f": fatal}, alpha=0.5)
    assert victim.exists()
    assert calls.stat().st_size > 120  # the lost work was done again
    safe = {"f": lambda sample, rng: rng % 100 / 100}
    assert survived.equals(counts(workers=1, methods=safe, alpha=0.5))

import sys

import pytest

import algexact as ax
from algexact import _precompile
from algexact.cli import _doctor, main
from algexact.markov import _programs
from algexact.r import _installation, _session
from tests.r.needs import needs_rpy2


@pytest.fixture
def without_r(monkeypatch, tmp_path):
    monkeypatch.setenv("R_HOME", str(tmp_path))


def doctor(capsys):
    assert main(["doctor"]) == 0
    lines = capsys.readouterr().out.splitlines()
    return {line[:19].strip(): tuple(line[20:].split(maxsplit=1)) for line in lines}


@needs_rpy2
def test_a_whole_installation(capsys):
    found = doctor(capsys)
    assert {found[part][0] for part in ("algexact", "4ti2", "LattE", "cache", "R", "rpy2")} == {
        "ok"
    }
    assert found["R"][1].startswith(_session.require()["R"])
    for package, version in _installation.package_versions(("algstat", "mokken")).items():
        state, particulars = found[f"R package {package}"]
        assert (
            particulars == version
            if version
            else (state, "In R:" in particulars) == ("absent", True)
        )


def test_a_bare_installation(capsys, monkeypatch, tmp_path, without_r):
    monkeypatch.setattr(_programs, "bundled_folder", lambda: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "rpy2", None)
    found = doctor(capsys)
    assert {found[part][0] for part in ("4ti2", "LattE", "R", "rpy2")} == {"absent"}
    assert "pip install passagemath-latte-4ti2" in found["4ti2"][1]
    assert "Install R" in found["R"][1]
    assert "algexact[r]" in found["rpy2"][1]


def test_programs_are_run_and_not_only_found(capsys, monkeypatch, tmp_path, without_r):
    for name in ("markov", "count"):
        (tmp_path / name).write_text("#!/bin/sh\nexit 1\n")
        (tmp_path / name).chmod(0o700)
    monkeypatch.setenv("ALGEXACT_4TI2", str(tmp_path))
    found = doctor(capsys)
    assert found["4ti2"][0] == found["LattE"][0] == "problem"
    monkeypatch.setenv("ALGEXACT_4TI2", str(tmp_path / "absent"))
    assert "not a folder" in doctor(capsys)["4ti2"][1]


def test_the_cache_is_counted_and_never_created(capsys, monkeypatch, tmp_path, without_r):
    monkeypatch.setenv("ALGEXACT_CACHE", str(tmp_path / "cache"))
    assert "Markov bases: 0," in doctor(capsys)["cache"][1]
    assert not list(tmp_path.iterdir())
    ax.markov.markov_basis([[1, 1, 1, 1], [0, 1, 3, 4]])
    assert "Markov bases: 1," in doctor(capsys)["cache"][1]
    (tmp_path / "file").touch()
    monkeypatch.setenv("ALGEXACT_CACHE", str(tmp_path / "file" / "cache"))
    assert doctor(capsys)["cache"][0] == "problem"


def test_a_mismatch_is_explained(monkeypatch):
    monkeypatch.setattr(_installation, "rpy2_version", lambda: "3.6.7")
    _, state, particulars = _doctor._rpy2("4.2.2")
    assert state == "problem"
    assert "needs R 4.5 or later, and this is R 4.2.2" in particulars
    assert "through Rscript" in particulars


@needs_rpy2
def test_an_rpy2_that_fails_at_import_is_explained(monkeypatch, tmp_path):
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text("raise OSError('libR.so is gone')")
    monkeypatch.syspath_prepend(tmp_path)
    _, state, particulars = _doctor._rpy2(_installation.find_r().version)
    assert state == "problem"
    assert "cannot load R (libR.so is gone)" in particulars


def test_an_r_that_does_not_start(capsys, monkeypatch, tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "Rscript").write_text("#!/bin/sh\necho 'version 4.2.2, but broken'; exit 1")
    (tmp_path / "bin" / "Rscript").chmod(0o700)
    monkeypatch.setenv("R_HOME", str(tmp_path))
    state, particulars = doctor(capsys)["R"]
    assert state == "problem"
    assert "broken" in particulars


def test_compile_fills_the_cache_or_says_why_not(capsys, monkeypatch, tmp_path, without_r):
    monkeypatch.setattr(_precompile, "compile_kernels", lambda: tmp_path)
    assert main(["doctor", "--compile"]) == 0
    assert "All compiled, and kept in" in capsys.readouterr().out
    monkeypatch.setattr(_precompile, "compile_kernels", lambda: None)
    assert main(["doctor", "--compile"]) == 2
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_a_python_that_cannot_be_started_again_is_a_fault_and_no_crash(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.executable", str(tmp_path / "absent"))
    assert "could not be started again" in _doctor._fault_of_loading()

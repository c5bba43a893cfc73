import os
import sys
import tempfile

import pytest

from algexact.markov import _programs, _proposals


@pytest.fixture
def drawn_moves(monkeypatch):
    """Make chains draw their moves as they run, as they do on large tables."""
    monkeypatch.setattr(_proposals, "_MOST_LISTED_ENTRIES", -1)


@pytest.fixture
def no_programs(monkeypatch, tmp_path):
    monkeypatch.setattr(_programs, "bundled_folder", lambda: None)
    monkeypatch.delenv("ALGEXACT_4TI2", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path / "nothing"))
    monkeypatch.setenv("ALGEXACT_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def scratch(monkeypatch, tmp_path):
    """The folder in which temporary files are made."""
    folder = tmp_path / "scratch space"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


@pytest.fixture
def fake_program(monkeypatch, tmp_path):
    """Return a function that puts a shell script in the place of one of 4ti2's programs."""
    if sys.platform == "win32":
        pytest.skip("needs a POSIX shell")
    folder = tmp_path / "fake programs"
    folder.mkdir()
    monkeypatch.setenv("ALGEXACT_4TI2", str(folder))
    monkeypatch.setenv("ALGEXACT_CACHE", str(tmp_path / "cache"))

    def install(name, script):
        path = folder / name
        path.write_text(f"#!/bin/sh\nPATH={os.defpath}\n{script}\n")
        path.chmod(0o755)
        return path

    return install

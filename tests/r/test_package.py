"""The R package in external/, built and checked by R, with its own tests run for real."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import algexact as ax
from algexact.r import _installation
from tests.r.needs import needs_r_tools

PACKAGE = Path(__file__).parents[2] / "external" / "algexact"


def test_it_has_the_version_of_the_python_package():
    assert f"Version: {ax.__version__}\n" in (PACKAGE / "DESCRIPTION").read_text()


@needs_r_tools
def test_r_cmd_check_finds_nothing(tmp_path):
    r = _installation.find_r().rscript.with_name("R")
    # An empty local repository keeps the check off the network.
    (tmp_path / "src" / "contrib").mkdir(parents=True)
    (tmp_path / "src" / "contrib" / "PACKAGES").touch()
    (tmp_path / "profile").write_text(f"options(repos = c(CRAN = '{tmp_path.as_uri()}'))\n")
    environment = os.environ | {
        "ALGEXACT_COMMAND": shutil.which("algexact", path=sysconfig.get_path("scripts")),
        "ALGEXACT_REQUIRE_R": "1",
        "R_PROFILE_USER": str(tmp_path / "profile"),
        "_R_CHECK_SYSTEM_CLOCK_": "false",
        "LANGUAGE": "en",
    }

    def run(*arguments):
        return subprocess.run(
            [r, "CMD", *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    built = run("build", PACKAGE)
    assert built.returncode == 0, built.stderr
    checked = run("check", "--no-manual", f"algexact_{ax.__version__}.tar.gz")
    assert "Status: OK" in checked.stdout, checked.stdout + checked.stderr
    log = (tmp_path / "algexact.Rcheck" / "tests" / "testthat.Rout").read_text()
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP 0 \| PASS [1-9]", log), log

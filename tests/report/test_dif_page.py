import base64
import html
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pandas as pd
import pytest
from matplotlib import pyplot

import algexact as ax
from algexact.report._page import summary_page
from tests.dif.samples import responses
from tests.report.awkward import GROUPS, NAMES, awkward_report


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path, figures = tmp_path_factory.mktemp("page") / "report.html", pyplot.get_fignums()
    awkward_report().to_html(path)
    assert pyplot.get_fignums() == figures
    return path


def test_page_has_its_parts_in_order_and_needs_nothing_else(page):
    text = page.read_text()
    assert re.findall(r'id="(\w+)"', text)[:2] == ["findings", "items"]
    assert text.index('id="effects"') < text.index('id="methods"')
    assert f"algexact {ax.__version__} with seed 7" in text
    assert set(re.findall(r'(?:src|href)="(\w+):', text)) == {"data"}
    assert "<script" not in text


def test_plots_in_the_page_show_names_as_typed(page):
    images = re.findall(r'base64,([^"]+)"', page.read_text())
    words = {t for i in images for t in ElementTree.fromstring(base64.b64decode(i)).itertext()}
    assert {*NAMES[1:], f"{GROUPS[0]} (reference)", GROUPS[1]} <= words


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_chromium_shows_names_as_text_and_runs_nothing(page, tmp_path):
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command = ["chromium", *flags, f"--user-data-dir={tmp_path}", "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>DIF analysis by g</title>" in dom
    assert all(f">{html.escape(name, quote=False)}</td>" in dom for name in NAMES)


def test_page_of_several_groups_and_mixed_items():
    frame = responses(groups=("a", "b", "c"), size=25, items=4)
    frame["Q4"] += frame["Q3"]
    text = ax.dif_analysis(frame, "g", n_resamples=99, rng=1).to_html()
    assert "Each group against a<" in text
    assert text.count('alt="The effect size') == 2


def test_page_of_a_test_where_nothing_could_be_tested():
    frame = pd.DataFrame({"Q1": [0, 1, 0, 1], "Q2": [0, 1, 0, 1], "g": list("aabb")})
    assert "Nothing could be tested" in ax.dif_analysis(frame, "g").to_html()


def test_any_summary_makes_a_page():
    text = summary_page(awkward_report()._summary())
    assert "&lt;script&gt;" in text
    assert "<script" not in text

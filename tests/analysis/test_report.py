import re
from pathlib import Path

import pytest

import bqbench as bq
from bqbench.analysis.report.page import report_html
from bqbench.analysis.report.typesetting import escape
from bqbench.study.store.results import figures_of

from helpers import needs_a_browser, seen_in_a_browser

MARKUP = '</script><img src=x onerror="document.title=1"> $a_{$'

PROBE = """
const lines = (prefix) => [...document.querySelectorAll(`g[id^="${prefix}"]`)];
const shown = (prefix) => lines(prefix).filter((g) => g.getClientRects().length).length;
const counts = () => ["sampler-0-", "sampler-1-"].map(shown);
const box = document.querySelector('[data-lines="sampler-1-"]');
const seen = { before: counts() };
box.click(); seen.hidden = counts();
box.click(); seen.again = counts();
seen.label = box.parentElement.textContent.trim();
seen.images = document.images.length;
seen.fetched = performance.getEntriesByType("resource").length;
seen.inFigure = [...document.querySelectorAll("svg text")].some((t) => t.textContent == seen.label);
const table = document.querySelector("#coverage table");
const heading = [...table.rows[0].cells].find((cell) => cell.textContent == "Error");
const sorted = () => {
  heading.querySelector("button").click();
  return [...table.rows].slice(1).map((row) => parseFloat(row.cells[heading.cellIndex].textContent));
};
seen.errors = [sorted(), sorted()];
seen.overflow = document.documentElement.scrollWidth - innerWidth;
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = {
        "name": MARKUP,
        "engine": "native",
        "kernels": "se",
        "samplers": ["sobol", {"name": "lhs", "label": MARKUP}],
        "families": {"name": "brownian_paths", "count": 6, "budgets": [1, 10, 15, 20]},
    }
    return bq.run(study, out=tmp_path_factory.mktemp("report"), jobs=1)


@pytest.fixture(scope="module")
def page(results):
    return report_html(results.runs, figures_of(results, bands=True), print)


def test_the_report_has_every_section_and_links_to_nothing_outside(page):
    assert re.findall('<section id="(.*?)"', page) == [
        "ranking",
        "figures",
        "rates",
        "coverage",
        "troubles",
        "setup",
        "provenance",
    ]
    assert "the values are all zero" in page
    assert "<code>shared: false</code>" in page and "`" not in page.partition("<script>")[0]
    assert not re.search(r'(href|src)="[^#]', page)


@needs_a_browser
def test_in_a_browser_methods_can_be_hidden_and_labels_stay_text(page):
    seen = seen_in_a_browser(page, PROBE)
    # A line and a band in both panels of the ablation, two lines of geometry, and three by problem.
    assert (seen["before"], seen["hidden"], seen["again"]) == ([9, 9], [9, 0], [9, 9])
    assert (seen["label"], seen["inFigure"], seen["images"], seen["fetched"]) == (MARKUP, True, 0, 0)
    rising, falling = seen["errors"]
    assert rising[0] < rising[1] and falling == rising[::-1]
    assert seen["overflow"] <= 0


def test_the_command_shows_its_progress_and_only_the_claims_that_are_tested(cli, few_workers):
    families = {"name": "fourier", "count": 5, "budgets": [25, 26]}
    bq.run(
        {"engine": "native", "kernels": "se", "samplers": "legendre", "families": families}, out="o", jobs=1
    )
    assert re.findall(r"\[(\d+)/11\] \w", cli("report o").stderr) == [str(step) for step in range(1, 12)]
    page = Path("o/report.html").read_text(encoding="utf-8")
    assert "flattens near" in page and "comes second" not in page and "too small" in page


def test_latex(cli, results):
    printed = cli(f"scores {results.path} --latex").stdout
    assert r"Scores on brownian\_paths. Ratios" in printed and r"\label{tab:scores-" in printed
    assert r"{\bfseries\boldmath 20}" in printed and " to " in printed
    assert r"{\bfseries\boldmath 15}" in cli(f"scores {results.path} --latex --n 15").stdout
    assert escape(r"$a_{\<[") == r"\$a\_\{\textbackslash{}\textless{}{[}"

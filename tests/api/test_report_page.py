"""The page and the figures on one result."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bqbench as bq
from bqbench.results.answers import constants
from bqbench.results.report import page as page_module

from helpers import PYTHON, needs_a_browser, seen_in_a_browser

MARKUP = '</svg><img src=x onerror="document.title=1"> $a_{$'
LONG = "thickness_of_the_outer_wall_" * 4
PROBE = """
const seen = { images: document.images.length, fetched: performance.getEntriesByType("resource").length };
document.querySelector("details").open = true;
document.body.style.width = "343px";  // a phone's 375, less the margins
seen.overflow = document.body.scrollWidth - document.body.offsetWidth;
seen.inputs = [...document.querySelectorAll("#inputs td:first-child")].map((cell) => cell.textContent);
seen.inFigures = [...document.querySelectorAll("svg text")].map((text) => text.textContent);
"""


@pytest.fixture(scope="module", autouse=True)
def _average_over_fewer_points():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(constants, "MOST_POINTS", 2**13)
        patch.setattr("bqbench.results.report.inputs.POINTS_ON_A_CURVE", 9)
        yield


@pytest.fixture(scope="module")
def result():
    """Its variance of 13 is 9 from the first input and 4 from the second."""
    measure = {MARKUP: stats.norm(1, 3), "grade": ["<b>", "$x$"], LONG: stats.uniform(), "g": 9.81}
    return bq.integrate(lambda x: x[:, 0] + 4 * x[:, 1], measure=measure, n=30)


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    return written(result, tmp_path_factory.mktemp("report") / "new" / "page.html")


def written(result, path=Path("page.html")):
    result.report(path)
    return path.read_text(encoding="utf-8")


def estimate(page, name):
    return float(re.search(rf"<td>{name}</td>\s*<td[^>]*><b>(.*?)</b>", page)[1])


def reasons(page):
    return [html.unescape(each) for each in re.findall("Not shown: (.*?)</p>", page)]


def test_the_page_has_the_true_numbers_and_needs_nothing_else(page):
    assert estimate(page, "Mean") == pytest.approx(3, abs=0.02)
    assert estimate(page, "Standard deviation") == pytest.approx(13**0.5, rel=0.02)
    assert estimate(page, "Median") == pytest.approx(3, abs=0.1)
    assert (page.count("<svg"), reasons(page)) == (6, [])
    assert "constant at 9.81" in page and "$x$ (50%)" in page and "2 of 2 labels" in page
    assert "<script" not in page and "<img" not in page and not re.search(r'(href|src)="[^#]', page)


def test_the_page_says_which_effects_and_bars_belong_to_dependent_inputs():
    measure = {("a", "b"): bq.Gaussian([0, 0], [[1, 0.5], [0.5, 1]]), "c": stats.norm()}
    page = written(bq.integrate(lambda x: x[:, 0] + x[:, 2], measure=measure, n=16))
    assert re.findall("includes the effect of (.), on which it depends", page) == ["b", "a"]
    assert "share a pair of bars" in page and "or under 0.1% of the values" in page


@needs_a_browser
def test_in_a_browser_names_stay_text_and_the_page_fits_a_phone(page):
    assert "script-src" not in page
    seen = seen_in_a_browser(page.replace("style-src", "script-src 'unsafe-inline'; style-src"), PROBE)
    assert (seen["images"], seen["fetched"], seen["overflow"]) == (0, 0, 0)
    assert seen["inputs"] == [MARKUP, "grade", LONG, "g"]
    assert {"<b>", "$x$"} <= set(seen["inFigures"]) and any("$a_{$" in each for each in seen["inFigures"])


def test_the_figures_show_the_true_answers(result):
    panels = {name: figure.axes[0] for name, figure in result.figures().items()}
    effects = [f"effect of {name}" for name in (MARKUP, "grade", LONG)]
    assert list(panels) == ["distribution", "indices", *effects, "left out"]
    t, below = panels["distribution"].lines[0].get_data()
    assert below == pytest.approx((stats.norm(1, 3).cdf(t) + stats.norm(5, 3).cdf(t)) / 2, abs=0.01)
    widths = [bar.get_width() for bar in panels["indices"].patches]
    assert widths == pytest.approx([9 / 13, 4 / 13, 0] * 2, abs=0.02)
    x, mean = panels[effects[0]].lines[-1].get_data()
    assert mean == pytest.approx(x + 2, abs=0.1)
    assert panels[effects[1]].lines[-1].get_ydata() == pytest.approx([1, 5], abs=0.05)
    values, predicted = panels["left out"].lines[-1].get_data()
    assert sorted(values) == pytest.approx(sorted(result.values)) and predicted == pytest.approx(
        values, abs=0.2
    )


def test_between_reversed_bounds_the_mean_keeps_its_sign_and_each_missing_part_has_a_reason():
    page = written(bq.integrate(lambda x: x**2, [(3, 0)], n=12))
    assert [estimate(page, "Integral"), estimate(page, "Mean")] == pytest.approx([-9, 3])
    indices, left_out = reasons(page)
    assert "only one input" in indices and "cannot leave out one node" in left_out


@pytest.mark.parametrize(
    ("f", "options", "cause"),
    [(np.exp, {"method": "monte_carlo"}, "no model"), (lambda x: np.exp(1j * x), {}, "real")],
)
def test_a_result_that_answers_nothing_has_a_page_of_reasons_and_no_figures(f, options, cause):
    result = bq.integrate(f, [(0, 1)], n=12, **options)
    page = written(result)
    assert "<svg" not in page and len(reasons(page)) >= 5 and all(cause in each for each in reasons(page))
    with pytest.raises(bq.InputError, match=cause):
        result.figures()


def test_every_output_of_a_table_has_its_mean_and_messages_though_few_have_figures(cli, monkeypatch):
    monkeypatch.setattr(page_module, "MOST_OUTPUTS", 1)
    monkeypatch.setattr(page_module, "MOST_EFFECTS", 1)
    a, b = stats.qmc.Halton(2, rng=0).random(20).T
    columns = {"a": a, "b": b, "heat (J)": a + 5 * b, "<i>": np.append(a[:-1], np.nan)}
    pd.DataFrame(columns).to_csv("runs.csv", index=False)
    options = "--bounds 0 1 --bounds 0 1 --column heat --column <i> --skip-missing"
    assert "Wrote page.html" in cli(f"integrate runs.csv {options} --report page.html").stderr
    page = Path("page.html").read_text(encoding="utf-8")
    assert (
        re.search("<b>left out 1 row.*concerns &lt;i&gt;", page)
        and '<a href="#output-0">heat (J)</a>' in page
    )
    assert "Only the first 1 outputs" in page and "first 1 of the 2 inputs" in page
    assert (page.count(">a</text>"), page.count(">b</text>")) == (1, 2)  # among the bars, and as an effect


def test_dependent_inputs_are_ranked_by_their_group(monkeypatch):
    monkeypatch.setattr(page_module, "MOST_EFFECTS", 1)
    measure = {("u", "v"): bq.Gaussian([0, 0], [[1, 0.5], [0.5, 1]]), "w": stats.norm()}
    figures = bq.integrate(lambda x: x[:, 0] + 3 * x[:, 2], measure=measure, n=20).figures()
    assert [label.get_text() for label in figures["indices"].axes[0].get_yticklabels()] == ["w", "u, v"]
    assert [name for name in figures if name.startswith("effect")] == ["effect of w"]


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("./sub/../calls.html", "would overwrite calls.html"),
        ("simulate.py", "must end in .html"),
        ("folder.html", "it is a folder"),
        ("simulate.py/page.html", "cannot write"),
    ],
)
def test_a_bad_path_is_refused_before_the_program_runs(cli, path, cause):
    Path("folder.html").mkdir()
    Path("simulate.py").write_text("print(1)")
    refused = cli(
        f'integrate calls.html --bounds 0 1 --n 5 --command "{PYTHON} simulate.py {{x}}" --report {path}'
    )
    assert (refused.exit_code, cause in refused.stderr, Path("calls.html").exists()) == (2, True, False)

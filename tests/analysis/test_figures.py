import io
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot
from typer.testing import CliRunner

import bqbench as bq
from bqbench.analysis.report.ablation import ablation_figure
from bqbench.cli import app
from bqbench.drawing.files import save_figure
from bqbench.drawing.style import FigureMaker, budget_scale, line_styles

FORMULA = r"$\nu = \frac{3}{2}$"
STUDY = {
    "engine": "native",
    "kernels": [{"name": "matern32", "label": FORMULA}, {"name": "se", "label": "$a_{$"}],
    "samplers": ["sobol"],
    "baselines": ["trapezoid"],
    "families": [{"name": "fourier", "count": 5, "budgets": [4, 8, 16]}],
}


@pytest.fixture(scope="module")
def paper(repository):
    return bq.load(repository / "results/reference/paper")


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return bq.run(STUDY, out=tmp_path_factory.mktemp("small"), jobs=1)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_row_is_a_kernel_and_a_line_a_sampler_and_each_fills_its_panel(paper):
    errors = paper.plot().axes[::2]
    assert [panel.get_title("left") for panel in errors] == [
        "brownian",
        "matern12",
        "matern32",
        "matern52",
        "se",
    ]
    assert {(panel.get_xscale(), panel.get_yscale()) for panel in errors} == {("linear", "log")}
    expected = paper.scores.query("family == 'fourier' and kernel == 'se' and sampler == 'legendre'")
    assert errors[4].lines[3].get_ydata().tolist() == expected["error_score"].tolist()
    for panel in errors:
        heights = np.log([line.get_ydata() for line in panel.lines])
        assert np.ptp(heights) > 0.8 * np.ptp(np.log(panel.get_ylim()))


def test_a_part_of_the_study_in_a_look_for_a_paper(paper):
    chosen = {"family": "brownian_paths", "kernel": ["se", "Matern-1/2"], "sampler": "lhs", "n": (10, 20)}
    figure = paper.plot(
        "brownian_paths-by-kernel", **chosen, size=(5, 2), bands=True, scale="log", title=False
    )
    error, _ = figure.axes
    assert (legend(figure), figure.get_suptitle(), error.get_xscale()) == (["matern12", "se"], "", "log")
    assert figure.get_size_inches().tolist() == [5, 2]
    assert error.lines[0].get_xdata().tolist() == list(range(10, 21))
    assert len(error.collections) == 2
    assert not paper.plot(**chosen).axes[0].collections


def test_a_whole_method_is_shown_if_it_is_named_or_nothing_is(small):
    assert legend(small.plot()) == ["sobol", "trapezoid"]
    assert legend(small.plot(kernel=FORMULA)) == ["sobol"]
    assert legend(small.plot(kernel=FORMULA, sampler=["sobol", "trapezoid"])) == ["sobol", "trapezoid"]
    assert legend(small.plot(kernel="trapezoid")) == ["trapezoid"]


@pytest.mark.parametrize(("flag", "is_literal"), [("", True), ("--math", False)])
def test_mathematics_is_typeset_only_on_request(small, flag, is_literal):
    shutil.copytree(small.path, "out")
    CliRunner().invoke(app, ["plot", "out", "--format", "svg", "--kernel", FORMULA, *flag.split()])
    drawn = ElementTree.parse("out/figures/fourier-by-kernel.svg").iterfind(".//{*}text")
    texts = ["".join(each.itertext()) for each in drawn]
    assert (FORMULA in texts, any("ν" in text for text in texts)) == (is_literal, not is_literal)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--family furier", "did you mean 'fourier'"),
        ("--sampler ivr", "unknown sampler 'ivr'"),
        ("--n 20..30", "N runs from 4 to 16"),
        ("--n 20", "such as 10..30"),
        ("--n a..b", "n: should be a valid integer"),
        ("--size 6", "such as 6x4"),
        ("--size 600x400", "size: should be less than or equal to 100"),
        ("--math", "cannot typeset the mathematics in '$a_{$ with"),
    ],
)
def test_wrong_options_are_named(cli, small, options, cause):
    result = cli(f"plot {small.path} {options}")
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr


def test_scores_alone_are_drawn_without_bands(repository):
    results = bq.load(repository / "results/reference/paper-native")
    assert len(results.plot(family="fourier", kernel="se").axes) == 2
    with pytest.raises(bq.InputError, match="bands need the runs"):
        results.plot(bands=True)


def test_the_figures_of_an_earlier_study_go_and_the_users_files_stay(cli, small, few_workers):
    shutil.copytree(small.path, "out")
    cli("plot out")
    drawn = set(Path("out/figures").iterdir())
    bq.run(STUDY, out="out", jobs=1)
    assert set(Path("out/figures").iterdir()) == drawn
    Path("out/figures/mine.png").touch()
    bq.run(STUDY | {"families": [STUDY["families"][0] | {"label": "renamed"}]}, out="out", jobs=1)
    assert [path.name for path in Path("out/figures").iterdir()] == ["mine.png"]


def test_failed_cells_leave_a_note_in_their_panels(paper):
    scores = paper.scores.query("family == 'fourier' and n == 7").assign(error_score=np.nan)
    figure = ablation_figure(scores, paper.manifest["config"], "kernel", FigureMaker(""))
    assert save_figure(figure, io.BytesIO(), "png")
    assert [len(panel.texts) for panel in figure.axes[:2]] == [1, 0]


def test_panels_that_do_not_fit_are_noticed(paper):
    assert not save_figure(paper.plot(size=(2, 2)), io.BytesIO(), "png")


def test_the_scale_spreads_the_budgets():
    assert [budget_scale(budgets) for budgets in (range(1, 31), [8, 16, 32, 64], [5])] == [
        "linear",
        "log",
        "log",
    ]


def test_a_method_keeps_its_style_whatever_else_is_in_the_grid():
    few, many = line_styles("sampler", ["ivr"]), line_styles("sampler", ["mine", "random", "ivr"])
    assert few["ivr"] == many["ivr"]
    assert len({(style["color"], style["marker"]) for style in many.values()}) == 3


def test_kernels_and_samplers_share_no_colour():
    styles = [line_styles(axis, "abcdefghij").values() for axis in ("kernel", "sampler")]
    assert len({style["color"] for each in styles for style in each}) == 20


def test_a_saved_figure_keeps_its_layout_engine():
    figure, _ = FigureMaker("").panels(1, 1)
    engine = figure.get_layout_engine()
    save_figure(figure, io.BytesIO(), "pdf")
    assert figure.get_layout_engine() is engine

"""Draw the pictures in docs/pictures/.

Usage: python -m scripts.manual.pictures
"""

import io
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.image import imread, imsave
from scipy import integrate, stats

import bqbench as bq

ROOT = Path(__file__).resolve().parents[2]
PICTURES = ROOT / "docs/pictures"
BLUE, ORANGE = "#0072B2", "#D55E00"
STYLE = {"font.size": 9, "axes.titlelocation": "left", "axes.spines.top": False, "axes.spines.right": False}


def f(x):
    """The tutorial's integrand."""
    return 1 + np.exp(-x) * np.sin(5 * x)


def draw_idea():
    x, areas = np.linspace(0, 2, 1001), np.linspace(2.1, 2.5, 1001)
    figure = Figure(figsize=(7.2, 4.6), layout="constrained")
    rows = figure.subplots(2, 2, sharex="col", width_ratios=[3, 2])
    for (left, right), n in zip(rows, (6, 16), strict=True):
        result = bq.integrate(f, [(0, 2)], n=n, kernel="matern52", sampler="grid")
        mean, std = result.predict(x)
        left.plot(result.nodes, result.values, "o", color="black", ms=4, zorder=3, label="evaluations")
        left.plot(x, mean, color=BLUE, label="best guess")
        left.fill_between(x, mean - 2 * std, mean + 2 * std, color=BLUE, alpha=0.2, lw=0, label="plausible")
        left.plot(x, f(x), "--", color=ORANGE, label="truth")
        left.set(title=f"The function, from {n} values", ylabel="f(x)", xlim=(0, 2), ylim=(0, 2.5))
        density = stats.norm.pdf(areas, result.mean, result.std)
        right.fill_between(areas, density, color=BLUE, alpha=0.2, lw=0)
        right.plot(areas, density, color=BLUE)
        right.axvline(integrate.quad(f, 0, 2)[0], ls="--", color=ORANGE)
        right.set(title="Its integral", ylabel="probability density", yticks=[], ylim=(0, None))
    left.set_xlabel("x")
    right.set_xlabel("area under f")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(PICTURES / "idea.png", dpi=150)


def draw_with_commands(folder):
    """The pictures that the manual's own commands draw."""

    def bqbench(*arguments):
        subprocess.run([sys.executable, "-m", "bqbench", *arguments], cwd=folder, check=True)

    tutorial = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    (folder / "first.yaml").write_text(re.search(r"(?s)```yaml\n(.*?)```", tutorial)[1], encoding="utf-8")
    bqbench("run", "first.yaml")
    bqbench("plot", "results/first")
    shutil.copy(folder / "results/first/figures/fourier-by-sampler.png", PICTURES / "study.png")
    bqbench("integrate", ROOT / "examples/data.csv", "--plot", PICTURES / "flow.png")


def draw_answers():
    """Two of the figures that the guide to analysing a simulator makes, side by side."""
    page, names = (ROOT / "docs/how-to/analyse-a-simulator.md").read_text(encoding="utf-8"), {}
    for code in re.findall(r"(?s)```python\n(.*?)```", page)[:2]:
        exec(code, names)
    figures, images = names["r"].figures(), []
    for name in ("distribution", "indices"):
        file = io.BytesIO()
        figures[name].set_figheight(2.8)
        figures[name].savefig(file, dpi=150)
        images.append(imread(io.BytesIO(file.getvalue())))
    imsave(PICTURES / "answers.png", np.hstack(images))


def draw_posterior():
    page, names = (ROOT / "docs/how-to/compare-models.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], names)
    names["curved"].plot(["level", "rate"]).savefig(PICTURES / "posterior.png", dpi=110)


def draw_failure():
    branches = bq.integrand("uqtestfuns_failure", function="FourBranch")
    bq.probability(branches.f, branches.measure, below=0).plot().savefig(PICTURES / "failure.png", dpi=130)


def copy_from_the_reference():
    """Copy two figures of the survey's study, as the site can only show files under docs/."""
    figures = ROOT / "results/reference/paper/figures"
    shutil.copy(figures / "fourier-by-sampler.png", PICTURES / "survey-scores.png")
    shutil.copy(figures / "geometry.png", PICTURES / "survey-geometry.png")


if __name__ == "__main__":
    copy_from_the_reference()
    with rc_context(STYLE):
        draw_idea()
    draw_posterior()
    draw_answers()
    draw_failure()
    with TemporaryDirectory() as scratch:
        draw_with_commands(Path(scratch))

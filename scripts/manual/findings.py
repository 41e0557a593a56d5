"""Rewrite the tables in the pages under docs/findings/ from results.

Usage: python -m scripts.manual.findings [TABLE ...]

Each table is made by the function of its name, and stands between <!-- name --> and <!-- end --> in a page.
The verdicts on the survey's claims are the committed ones.
Other studies are run into results/, or resumed there.
"""

import re
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import bqbench as bq
from bqbench.analysis.bootstrap import Bootstrap, interval
from bqbench.analysis.rates import rate_table
from bqbench.analysis.report.overview import geometry_table
from bqbench.analysis.survey.claims import KERNELS, kink_ratios, mean_level
from scripts.benchmarks import evidence_peaks, probability
from scripts.benchmarks.answers import answer_errors, answer_intervals, answer_times
from scripts.benchmarks.optimum import optimum_problems, optimum_summary
from scripts.benchmarks.published import published
from scripts.benchmarks.weights import weights
from scripts.calibration import curve_trials, tail_trials
from scripts.calibration.edges import edges
from scripts.calibration.related_trials import chains, several_outputs
from scripts.manual import reliability_tables
from scripts.manual.claim_tables import broken, claims, sizes

ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "docs/findings").glob("*.md"))


@cache
def study(name):
    if name == "paper":
        return bq.load(ROOT / "results/reference/paper")
    return bq.run(name, out=ROOT / "results" / name)


@cache
def resampled(name):
    return Bootstrap(study(name).runs, study(name).manifest["config"])


def markdown(table):
    table = table.rename_axis(columns=None).reset_index()
    rows = [map(str, table.columns), ["---"] * table.shape[1], *(map(str, row) for row in table.to_numpy())]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def level(name, cell, score, budgets):
    return mean_level(resampled(name).draws(cell, score, list(budgets)).T)


def with_interval(draws, style):
    return "{0:{3}} [{1:{3}}, {2:{3}}]".format(draws[0], *interval(draws), style)


def geometric_mean(scores):
    return np.exp(np.log(scores).mean())


def nugget():
    labels = [entry["label"] for entry in study("nugget").manifest["config"]["inference"]]
    columns = {
        f"Error score, N = {span[0]}..{span[-1]}": [
            with_interval(level("nugget", ("fourier", "se", "legendre", label), "error", span), ".1e")
            for label in labels
        ]
        for span in (range(21, 31), range(41, 51))
    }
    return pd.DataFrame(columns, index=pd.Index(labels, name="Nugget / σ²"))


def kinks():
    def ratios(sampler):
        def pooled(span):
            return mean_level(
                level("kink", ("fourier", kernel, sampler, "default"), "calibration", span)
                for kernel in KERNELS
            )

        steps = [pooled([n]) / pooled([n + 1]) for n in (18, 19, 20)]
        return [with_interval(ratio, ".2f") for ratio in (kink_ratios(pooled)[0], *steps)]

    columns = ["17..19 over 12..14", "18 over 19", "19 over 20", "20 over 21"]
    rows = {sampler: ratios(sampler) for sampler in ("random", "random-each")}
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("Sampler")


def rates():
    table = rate_table(resampled("rates"))
    table["text"] = [f"{row.slope:.2f} [{row.lower:.2f}, {row.upper:.2f}]" for row in table.itertuples()]
    wide = table.pivot_table("text", ["family", "kernel"], "sampler", "first", sort=False)
    guaranteed = table.groupby(["family", "kernel"])["guaranteed"].max()
    return wide.assign(guaranteed=guaranteed.map("{:g}".format).replace("nan", "none"))


def geometry():
    table = (
        geometry_table(study("paper").runs)
        .query("family == 'brownian_paths' and n == 50")
        .set_index("sampler")
    )
    return table[["fill_distance", "mesh_ratio"]].map("{:.3g}".format)


def auto():
    scores, by = study("auto").scores, ["family", "sampler"]
    errors = scores.pivot_table("error_score", [*by, "n"], "kernel", sort=False)
    levels = errors.groupby(by, sort=False).agg(geometric_mean)
    ratio, each = (table["auto"] / table[list(KERNELS)].min(axis=1) for table in (levels, errors))

    def coverage(condition):
        return scores.query(condition).groupby(by)["coverage"].mean().map("{:.1%}".format)

    return pd.DataFrame(
        {
            "Error over the best kernel's": ratio.map("{:.2f}".format),
            "At the worst N": each.groupby(by).max().map("{:.2f}".format),
            "Coverage": coverage("kernel == 'auto'"),
            "Coverage, N ≤ 30": coverage("kernel == 'auto' and n <= 30"),
            "Coverage of se": coverage("kernel == 'se'"),
        }
    ).loc[ratio.index]


def error_and_coverage(name, condition, index, columns):
    """Tabulate the mean error score and the coverage of the rows that meet `condition`."""
    groups = (
        study(name)
        .scores.query(condition)
        .dropna(subset="error_score")
        .groupby([*index, columns], sort=False)
    )
    coverage = groups["coverage"].mean().map(" ({:.0%})".format).replace(" (nan%)", "")
    text = groups["error_score"].agg(geometric_mean).map("{:.1e}".format) + coverage
    return text.unstack(sort=False).fillna("")


def intro():
    return error_and_coverage("intro", "n == 32", ["family"], "sampler")


def genz():
    scores = study("genz").scores.query("n == 128")
    scores = scores.assign(
        d=scores["family"].str.rpartition("-")[2],
        method=scores["kernel"].where(
            scores["kernel"] == scores["sampler"], scores["kernel"] + " + " + scores["sampler"]
        ),
    )
    groups = scores.groupby(["d", "method"], sort=False)
    text = groups["error_score"].agg(geometric_mean).map("{:.1e}".format) + groups["coverage"].mean().map(
        " ({:.0%})".format
    )
    return text.unstack(sort=False)


def inference():
    return error_and_coverage("inference", "n >= 12", ["family", "kernel"], "inference")


def few_nodes():
    return error_and_coverage("inference", "n < 12 and family == 'genz_corner_peak'", ["kernel"], "inference")


def structure():
    return error_and_coverage("structure", "n >= 1000", ["kernel", "sampler"], "inference")


def warped():
    return error_and_coverage("warped", "n == 40 and inference == 'ml'", ["family", "sampler"], "kernel")


def levels():
    return error_and_coverage("levels", "n > 0", ["family", "n"], "kernel")


def outputs():
    return error_and_coverage("outputs", "n > 0", ["family"], "kernel")


def gradients():
    table = error_and_coverage("gradients", "n in (16, 64)", ["family", "n"], "kernel").unstack(sort=False)
    return table.set_axis([f"{kernel}, N = {n}" for kernel, n in table.columns], axis=1)


def isotropic():
    table = rate_table(resampled("isotropic"))
    table["text"] = [f"{row.slope:.2f} [{row.lower:.2f}, {row.upper:.2f}]" for row in table.itertuples()]
    groups = table.groupby(["family", "kernel"], sort=False)
    wide = table.pivot_table("text", ["family", "kernel"], "sampler", "first", sort=False)
    errors = (
        study("isotropic").scores.query("n == 256 and sampler == 'sobol'").set_index(["family", "kernel"])
    )
    return wide.assign(
        guaranteed=groups["guaranteed"].max().map("{:.2f}".format).replace("nan", "none"),
        **{"Error on sobol": errors["error_score"].map("{:.1e}".format)},
    )


def kernels():
    return error_and_coverage("kernels", "n > 0", ["family"], "kernel")


def stein():
    return error_and_coverage("stein", "n > 0", ["family", "n"], "kernel")


def sphere():
    by = ["family", "n"]
    table = error_and_coverage("sphere", "inference != 'ml'", by, "sampler")
    plain = error_and_coverage("sphere", "inference == 'ml'", by, "sampler")
    return table.assign(**{"fibonacci, fit: ml": plain["fibonacci"]})


def designs():
    return error_and_coverage("designs", "n == 32", ["family"], "sampler")


def evidence():
    runs = study("evidence").runs.query("kernel != 'monte_carlo'")
    runs = runs.assign(
        d=runs["family"].astype(str).str.partition("d")[0],
        error=np.log(runs["mean"] / runs["truth"]).abs(),
        half=np.log(runs["upper"] / runs["lower"]) / 2,
        covered=runs["truth"].between(runs["lower"], runs["upper"]),
    )
    groups = runs.groupby(["d", "n", "kernel"], sort=False, observed=True)
    columns = {
        "Error under 0.1": groups["error"].agg(lambda errors: f"{(errors < 0.1).sum()} of {len(errors)}"),
        "Median error": groups["error"].median().map("{:.4f}".format),
        "Median half-width": groups["half"].median().map("{:.3f}".format),
        "Covered": groups["covered"].sum(),
        "With a message": groups["status"].agg(lambda statuses: (statuses != "ok").sum()),
    }
    return pd.DataFrame(columns).rename_axis(["d", "Evaluations", "Method"]).sort_index(key=_as_numbers)


def _as_numbers(level):
    return level if level.name == "Method" else level.astype(int)


def reliability():
    runs = reliability_tables.runs_of("line").query("kernel in ('adaptive', 'quad')")
    met = runs["rel_error"] <= runs["tolerance"]
    false, unseen = runs["converged"].fillna(False) & ~met, runs["unseen_spike"].fillna(False)
    counts = runs.assign(met=met, false=false & ~unseen, unseen=false & unseen, log_n=np.log(runs["n"]))

    def row(group):
        ours, theirs = (group[group["kernel"] == method] for method in ("adaptive", "quad"))
        pairs = {
            title: f"{ours[column].sum()} ({theirs[column].sum()})"
            for title, column in (("Met", "met"), ("False", "false"), ("False, spike unseen", "unseen"))
        }
        ratio = np.exp(ours["log_n"].mean() - theirs["log_n"].mean())
        return {"Runs": len(ours), **pairs, "Evaluations over quad's": f"{ratio:.2f}"}

    groups = [
        *counts.groupby("family", sort=False, observed=True),
        *((f"All, at {tolerance:g}", group) for tolerance, group in counts.groupby("tolerance", sort=False)),
    ]
    return pd.DataFrame.from_dict({name: row(group) for name, group in groups}, orient="index").rename_axis(
        "Family"
    )


def coverage():
    runs = study("coverage").runs
    # An error is known no better than the rounding of the truth.
    error = np.maximum((runs["mean"] - runs["truth"]).abs(), runs["truth"].abs() * 2**-53)
    covered, half = runs["truth"].between(runs["lower"], runs["upper"]), (runs["upper"] - runs["lower"]) / 2
    cells = runs.assign(error=error, covered=covered, half=half).groupby(
        ["family", "n"], sort=False, observed=True
    )
    shares, widths = cells["covered"].mean(), cells["half"].median() / cells["error"].median()
    table = shares.map("{:.0%}".format) + widths.map(" ({:.0f})".format)
    return table.unstack(sort=False).rename(columns="n = {}".format).rename_axis("Family")


def curves():
    table = curve_trials.scores(curve_trials.REPORTED, seed=2, count=200)
    shown = table[["ours", "trapezoid", "simpson"]].map("{:.1e}".format)
    shown.columns = ["Error", "Trapezoidal rule's", "Simpson's"]
    return shown.assign(
        **{
            "Error over the trapezoidal": (table["ours"] / table["trapezoid"]).map("{:.3g}".format),
            "Width over it": (table["half"] / table["trapezoid"]).map("{:.2g}".format),
            "Covered": table["covered"].map("{:.0%}".format),
            "Found noisy": table["noisy"].map("{:.0%}".format),
        }
    ).rename_axis("Family")


def tails():
    table = tail_trials.scores(tail_trials.REPORTED, seed=2, count=80)
    shown = table[["ours", "usual", "half"]].map("{:.1e}".format)
    shown = shown.join(table[["covered", "refused"]].map("{:.0%}".format))
    shown.columns = ["Error", "The usual rule's", "Half-width", "Covered", "Refused"]
    return shown.rename_axis("Family")


TABLES = {
    table.__name__: table
    for table in (
        claims,
        broken,
        sizes,
        nugget,
        kinks,
        rates,
        geometry,
        auto,
        intro,
        genz,
        inference,
        few_nodes,
        structure,
        warped,
        levels,
        outputs,
        several_outputs,
        gradients,
        isotropic,
        kernels,
        stein,
        chains,
        edges,
        sphere,
        designs,
        evidence,
        reliability,
        *reliability_tables.TABLES.values(),
        coverage,
        weights,
        published,
        answer_intervals,
        answer_errors,
        answer_times,
        *probability.TABLES,
        *evidence_peaks.TABLES,
        optimum_summary,
        optimum_problems,
        curves,
        tails,
    )
}


def rewrite(name):
    """Replace what stands between the table's markers, in the one page that has them."""
    marked = re.compile(rf"(?s)(?<=<!-- {name} -->).*?(?=<!-- end -->)")
    pages = [page for page in PAGES if marked.search(page.read_text(encoding="utf-8"))]
    if len(pages) != 1:
        sys.exit(f"<!-- {name} --> must be in one page under docs/findings/, but is in {len(pages)}")
    table = markdown(TABLES[name]())
    before, after = marked.split(pages[0].read_text(encoding="utf-8"), maxsplit=1)
    pages[0].write_text(f"{before}\n{table}\n{after}", encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:] or TABLES:
        rewrite(name)

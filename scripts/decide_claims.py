"""Run the large studies that decide the survey's claims, and keep their scores and verdicts.

Usage: python scripts/decide_claims.py [STUDY ...]

It takes some hours, and resumes if it is interrupted. The runs stay in results/.
"""

import json
import shutil
import sys
from dataclasses import asdict
from pathlib import Path

import yaml

import bqbench as bq
from bqbench.study.merge import merge
from bqbench.study.store.results import verdicts_of
from bqbench.study.store.schema import MANIFEST, SCORES, VERDICTS

ROOT = Path(__file__).parents[1]
PAPER = yaml.safe_load((ROOT / "configs/paper.yaml").read_text(encoding="utf-8"))

# What the claims read that 50 integrands leave undecided. Between them, they read every method.
EMUKIT_BUDGETS = {"brownian_paths": "41..50", "fourier": "10..30"}


def paper_large():
    return bq.run("paper-large", out=ROOT / "results/paper-large")


def paper_shared():
    """The survey's protocol, with its one draw of the nodes, on the same 1,000 integrands."""
    families = [family | {"count": 1000} for family in PAPER["families"]]
    config = PAPER | {"name": "paper-shared", "engine": "native", "families": families}
    return bq.run(config, out=ROOT / "results/paper-shared")


def paper_undecided():
    """The survey's protocol and software, on 300 integrands."""
    parts = []
    for family, budgets in EMUKIT_BUDGETS.items():
        families = [{"name": family, "count": 300, "budgets": budgets}]
        config = PAPER | {"name": "paper-undecided", "families": families}
        parts.append(bq.run(config, out=ROOT / "results/paper-undecided" / family))
    merged = ROOT / "results/paper-undecided/merged"
    shutil.rmtree(merged, ignore_errors=True)
    return merge(parts, merged)


def keep(results):
    folder = ROOT / "results/reference" / results.manifest["config"]["name"]
    folder.mkdir(exist_ok=True)
    for name in (MANIFEST, SCORES):
        shutil.copy(results.path / name, folder)
    verdicts = json.dumps([asdict(verdict) for verdict in verdicts_of(results)], indent=1)
    (folder / VERDICTS).write_text(verdicts + "\n", encoding="utf-8")


STUDIES = {"paper-large": paper_large, "paper-shared": paper_shared, "paper-undecided": paper_undecided}

if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        keep(STUDIES[name]())

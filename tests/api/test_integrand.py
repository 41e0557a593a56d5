import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import bqbench as bq
from bqbench.families.base import FAMILIES

NEEDED = {"uqtestfuns": {"function": "Flood"}, "genz_gaussian": {"dim": 3}, "regions": {"probability": 0.1}}
NO_MEANS = ("function", "command", "optimum_", "failure_regions", "uqtestfuns_failure")
BUILT_IN = [name for name in FAMILIES.classes if not name.startswith(NO_MEANS)]


@pytest.mark.parametrize("name", BUILT_IN)
def test_it_is_the_integrand_that_a_study_uses(compute, name):
    parameters, seen = NEEDED.get(name, {}), []
    entry = {"name": name, **parameters, "count": 3, "budgets": [400]}
    method = "adaptive" if name == "crowded" else "monte_carlo"  # which cannot take told nodes
    run = compute({"seed": 7, "methods": [method], "families": [entry]}).iloc[2]
    p = pickle.loads(pickle.dumps(bq.integrand(name, index=2, seed=7, **parameters)))
    assert p.truth == run["truth"]
    r = bq.integrate(lambda x: seen.append(x) or p.f(x), measure=p.measure, n=4096, method="rqmc")
    assert seen[0].shape[1] == p.dim
    assert r.mean == pytest.approx(p.truth, rel=0.1)
    assert p.on_cube(qmc.Sobol(p.measure.cube_dim, rng=0).random(4096)).mean() == pytest.approx(p.truth, 0.1)


def test_it_has_the_values_that_a_study_stores():
    entry = {"name": "genz_gaussian", "dim": 3, "count": 1, "budgets": [8]}
    results = bq.run({"seed": 3, "baselines": ["monte_carlo"], "families": [entry]}, jobs=1)
    [stored] = pd.read_parquet(results.path / "nodes.parquet").itertuples()
    p = bq.integrand("genz_gaussian", dim=3, seed=3)
    assert np.array_equal(p.f(stored.nodes.reshape(8, 3)), stored.values)
    assert p.truth_error == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bq.integrand("genz_gausian"), "did you mean 'genz_gaussian'"),
        (lambda: bq.integrand("optimum_waves"), "asks for an optimum"),
        (lambda: bq.integrand("kink", dim=2), "dim: unknown key"),
        (lambda: bq.integrand("kink", index=-1), "index: should be greater"),
        (lambda: bq.integrand("kahaner", index=21), "index: kahaner has the integrands 0 to 20"),
        (lambda: bq.integrand("keister").f(np.ones((4, 2))), r"shape \(m, 3\)"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(bq.InputError, match=message):
        call()

"""UQpy's AK-MCS, which scripts.benchmarks.probability runs in an environment of its own.

It works on standard normal inputs. It prints the points that it wants as JSON, and reads their values.
"""

import json
import sys

import numpy as np

FIRST_NODES = 12  # as in Echard, Gayton and Lemaire (2011)
CANDIDATES, SAMPLE = 10**5, 10**6


def g(z):
    print(json.dumps({"points": np.reshape(z, (len(z), -1)).tolist()}), flush=True)
    return np.array(json.loads(input()))


def main(dim, seed, most, probes):
    from UQpy import RBF, AdaptiveKriging, GaussianProcessRegression, MinimizeOptimizer, Normal, UFunction
    from UQpy.run_model import PythonModel, RunModel

    rng, optimizer = (
        np.random.default_rng(seed),
        MinimizeOptimizer("L-BFGS-B", [[1e-1, 1e3]] * dim + [[1e-2, 1e3]]),
    )
    kriging = GaussianProcessRegression(
        RBF(), [2.0] * (dim + 1), optimizer=optimizer, normalize=True, random_state=seed
    )
    run = AdaptiveKriging(
        [Normal() for _ in range(dim)],
        RunModel(PythonModel(model_script="ak_mcs.py", model_object_name="g")),
        kriging,
        UFunction(u_stop=2),
        samples=rng.standard_normal((FIRST_NODES, dim)),
        nsamples=most,
        learning_nsamples=CANDIDATES,
        random_state=seed,
    )
    failing = [
        np.mean(kriging.predict(rng.standard_normal((CANDIDATES, dim))) < 0)
        for _ in range(SAMPLE // CANDIDATES)
    ]
    at_probes = np.ravel(kriging.predict(np.array(probes))).tolist() if probes else []
    print(json.dumps({"n": len(run.samples), "mean": np.mean(failing), "at_probes": at_probes}))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))

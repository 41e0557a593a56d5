"""UQpy's AK-MCS, which scripts.benchmarks.probability runs in an environment of its own.

It works on standard normal inputs. It prints the points that it wants as JSON, and reads their values.
"""

import json
import sys
import warnings

import numpy as np

FIRST_NODES = 12  # as in Echard, Gayton and Lemaire (2011)
SAMPLE = 10**5  # points, of which the estimate takes 20 times as many


def g(z):
    print(json.dumps({"points": np.reshape(z, (len(z), -1)).tolist()}), flush=True)
    return np.array(json.loads(input()))


def main(dim, seed, most, candidates, probes):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels
    from UQpy.distributions import Normal
    from UQpy.run_model.model_execution.PythonModel import PythonModel
    from UQpy.run_model.RunModel import RunModel
    from UQpy.sampling import AdaptiveKriging, UFunction

    class Kriging(GaussianProcessRegressor):
        """UQpy takes this library's process too. Its own forms a matrix over all the candidates."""

        def fit(self, x, y, optimizations_number=None):
            return super().fit(x, np.ravel(y))

    warnings.simplefilter("ignore")
    rng, kernel = np.random.default_rng(seed), kernels.ConstantKernel() * kernels.RBF([2.0] * dim, (0.1, 1e3))
    kriging = Kriging(kernel, alpha=1e-8, normalize_y=True, n_restarts_optimizer=2, random_state=seed)
    run = AdaptiveKriging(
        [Normal() for _ in range(dim)],
        RunModel(PythonModel(model_script="ak_mcs.py", model_object_name="g")),
        kriging,
        UFunction(u_stop=2),
        samples=rng.standard_normal((FIRST_NODES, dim)),
        nsamples=most,
        learning_nsamples=candidates,
        random_state=seed,
    )
    mean = np.mean([kriging.predict(rng.standard_normal((SAMPLE, dim))) < 0 for _ in range(20)])
    at_probes = kriging.predict(np.array(probes)).tolist() if probes else []
    print(json.dumps({"n": len(run.samples), "mean": mean, "at_probes": at_probes}))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))

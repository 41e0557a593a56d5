"""What a run for an evidence would report if it ended now."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bqbench.measures.normalised import Normalised
from bqbench.methods.evidence import constants as const
from bqbench.methods.evidence.estimate import EvidenceEstimate, largest_shares
from bqbench.methods.evidence.mode_search import ModeSearch
from bqbench.methods.evidence.model import EvidenceModel, FittedPeak
from bqbench.methods.evidence.peak_run import PeakRun
from bqbench.methods.evidence.peaks import Peaks
from bqbench.methods.evidence.surrogate import LogLikelihoods, fewest_values
from bqbench.methods.evidence.symmetry import Symmetry
from bqbench.methods.evidence.variational import ImportanceSample
from bqbench.numerics.gaussian_mixture import log_prior, log_sum, shares


class Conclusion(NamedTuple):
    estimate: EvidenceEstimate
    warning: str
    model: EvidenceModel | None


def conclude(
    peaks: Peaks,
    search: ModeSearch,
    history: Sequence[EvidenceEstimate],
    rng: np.random.Generator,
) -> Conclusion:
    """Add up the peaks, and say what is in doubt."""
    symmetry = peaks.symmetry
    n, fitted = len(peaks.data.z), [_fitted(each, peaks, symmetry, rng) for each in peaks]
    unfitted = [each.start for each in peaks.all if each.start and not each.can_fit]
    if not (fitted or unfitted):
        return _without_a_surrogate(peaks.data.without_sentinels(), symmetry)
    guesses = [EvidenceEstimate(n, each.log_mass, const.GUESS_ERROR, const.GUESS_ERROR) for each in unfitted]
    parts = [each.estimate for each, _ in fitted] + guesses
    causes = [cause for _, cause in fitted] + ["it was only just found"] * len(guesses)
    matter = largest_shares(parts)
    cause = next(
        (each for each, share in zip(causes, matter, strict=True) if each and share > const.LEAST_SHARE), ""
    )
    warning = cause and f"the posterior's mass is not resolved with {n} nodes: {cause}"
    estimate, doubt = peaks.total(parts), search.doubt
    if doubt:
        estimate = estimate._replace(above=math.hypot(estimate.above, const.UNSEARCHED_SCALE))
        warning = warning or f"other peaks may remain after {n} nodes: {doubt}"
    if not fitted:
        return Conclusion(estimate, warning, None)
    earlier = [each for each in history if each.n < n]
    model = EvidenceModel(
        symmetry.prior,
        tuple(each for each, _ in fitted),
        (*earlier, estimate),
        symmetry,
        len(search.completed) + 1,
    )
    return Conclusion(estimate, warning, model)


def _fitted(
    peak: PeakRun, peaks: Peaks, symmetry: Symmetry, rng: np.random.Generator
) -> tuple[FittedPeak, str]:
    """Integrate a peak's surrogate over its cell. Also return the reason why it is not resolved, if any."""
    final = peak.untempered()
    joint = replace(final.joint, cell=peaks.cell(peak))
    sample = ImportanceSample.draw(joint, final.mixture, const.FINAL_SAMPLE_SIZE, rng)
    estimate = peak.with_drift(peak.estimate(final, sample))
    if peak.earlier:
        cause = _diagnose(sample, estimate, peak.usable, symmetry.prior)
    elif peak.current.tempering.is_over:
        cause = "it was only just found"
    else:
        cause = "the search for it has not ended"
    return FittedPeak(joint, final.mixture, final.inflation, estimate), cause


def _diagnose(
    sample: ImportanceSample, estimate: EvidenceEstimate, data: LogLikelihoods, prior: Normalised
) -> str:
    """Return the reason why the posterior's mass is not resolved, or an empty string if it is."""
    if np.isfinite(data.values).all() and np.ptp(data.values) < const.FLAT_RANGE:
        return "the likelihood is the same at every node, so a peak may lie unseen between them"
    some = slice(const.REACH_PROBES)
    if shares(sample.log_weights[some]) @ ~prior.reaches(sample.z[some]) > const.MOST_OUT_OF_REACH:
        return "it lies further in the prior's tail than the prior's quantiles can be computed"
    best = np.argmax(data.values + log_prior(data.z))
    misfit = data.values[best] - sample.joint.log_likelihood(data.z[[best]]).item()
    if misfit > const.LARGEST_MISFIT + const.NOISE_MARGIN * data.noise_std:
        return "the surrogate cannot follow the best node, as at a spike or with unstated noise"
    if sample.effective_size < const.LEAST_EFFECTIVE_SHARE * len(sample.z):
        return "the mixture does not follow the surrogate"
    if not max(estimate.offset(0.975), -estimate.offset(0.025)) <= const.WIDEST_SIDE:
        return "the surrogate is too unsure, or has changed too much of late"
    return ""


def _without_a_surrogate(data: LogLikelihoods, symmetry: Symmetry) -> Conclusion:
    values = data.values
    found, needed = np.isfinite(values).sum(), fewest_values(data.z.shape[1])
    average = float(log_sum(values)) + math.log(symmetry.prior.measure.mass / len(values))
    warning = (
        f"the posterior's mass was not found: the likelihood is positive at {found} of "
        f"{len(values)} nodes, and a surrogate needs {needed}"
    )
    return Conclusion(EvidenceEstimate(len(values), average, math.inf, math.inf), warning, None)

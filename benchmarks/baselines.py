"""The plain ways of doing each job, timed on a sample. Each is checked against the fast way."""

from collections.abc import Callable
from time import perf_counter

import emcee
import numpy as np
from scipy.optimize import minimize, minimize_scalar

from snsky import fit, sky
from snsky._compute import Array
from snsky.data import Catalogue
from snsky.fit.metropolis import STEPS
from snsky.fit.theta import prior_bounds
from snsky.paper.protocol import CHAINS, PROTOCOL
from snsky.sky.pixels import centres

WALKERS = 16


def _plain_chi2(rows: Catalogue, model: fit.Model) -> Callable[[Array], float]:
    names = model.parameters
    return lambda theta: fit.plain_chi2(rows, model, **dict(zip(names, theta, strict=True)))


def emcee_run(rows: Catalogue, model: fit.Model, steps: int) -> tuple[float, Array]:
    """Seconds and chain, for walkers that start in the posterior. One step moves them all."""
    chi2 = _plain_chi2(rows, model)
    low, high = prior_bounds(model)

    def log_posterior(theta: Array) -> float:
        inside = ((low <= theta[: len(low)]) & (theta[: len(low)] <= high)).all()
        return -chi2(theta) / 2 if inside and theta[-1] > 0 else -np.inf

    rng = np.random.default_rng(0)
    warm = fit.run_chains(fit.compress(rows, model), WALKERS, rng, n_steps=1000, keep_samples=True)
    assert warm.samples is not None
    start = np.transpose([warm.samples[name][-1] for name in model.parameters])
    sampler = emcee.EnsembleSampler(WALKERS, start.shape[1], log_posterior)
    began = perf_counter()
    sampler.run_mcmc(start, steps)
    return perf_counter() - began, sampler.get_chain()


def protocol_seconds(jla: Catalogue) -> float:
    """emcee for as many single moves as the protocol makes, from 1,600 in every pixel."""
    pixels, rng, total = sky.pixelate(jla), np.random.default_rng(0), 0.0
    labels = {"sky": np.zeros(len(jla)), "maps": pixels.index}
    labels |= {"shuffled": pixels.shuffled(1, rng)[0], "scattered": pixels.scattered(1, rng)[0]}
    for model, stage in PROTOCOL:
        for group in np.unique(labels[stage]):
            seconds = emcee_run(jla.select(labels[stage] == group), model, 100)[0]
            total += seconds / (100 * WALKERS) * STEPS * CHAINS[stage]
    return total


def null_sky_seconds(skies: sky.NullSkies, found: sky.PixelComparison, sample: int = 10) -> float:
    """A bounded minimisation for the sky and for each pixel, scaled to all the skies."""

    def least(rows: Catalogue) -> float:
        chi2, bounds = _plain_chi2(rows, fit.CURVED), [(0, 1), (0, 1), (1, None)]
        # The default method, L-BFGS-B, stops short in the flat valleys of poor pixels.
        return float(minimize(chi2, [0.3, 0.7, 70], method="SLSQP", bounds=bounds).fun)

    catalogues = [skies.sky(i) for i in range(sample)]
    began = perf_counter()
    gains = [
        least(each) - sum(least(each.select(found.pixels.index == k)) for k in range(12))
        for each in catalogues
    ]
    seconds = perf_counter() - began
    np.testing.assert_allclose(gains, found.delta_chi2.null[:sample], atol=0.02)
    return seconds / sample * skies.n


def hemisphere_seconds(skies: sky.NullSkies, scan: sky.Hemispheres, sample: int = 24) -> float:
    """Invert each hemisphere's covariance and minimise, scaled to every axis and sky."""
    rows, axes = skies.catalogue, centres(16)
    assert rows.covariance is not None
    covariance = rows.covariance

    def h0(side: Array) -> float:
        inverse = np.linalg.inv(covariance[np.ix_(side, side)])
        at_70 = rows.mu[side] - skies.model.distance_modulus(
            rows.z[side], rows.z_helio[side], h0=70
        )

        def chi2(value: float) -> float:
            residual = at_70 + 5 * np.log10(value / 70)
            return float(residual @ inverse @ residual)

        return float(minimize_scalar(chi2, bounds=(50, 90)).x)

    chosen = np.random.default_rng(0).choice(len(axes), sample)
    began = perf_counter()
    differences = [h0(north) - h0(~north) for north in axes[chosen] @ rows.directions.T > 0]
    seconds = perf_counter() - began
    np.testing.assert_allclose(differences, scan.difference[chosen], atol=1e-3)
    return seconds / sample * len(axes) / 2 * skies.n  # opposite axes give the same two halves

"""emcee on the plain likelihood: a cross-check that shares no shortcut with the fast path."""

from collections.abc import Callable

import numpy as np

from snsky._compute import Array, check_count
from snsky.data import Catalogue
from snsky.fit.chains import BATCHES, Chains, collect_chains
from snsky.fit.likelihood import compress
from snsky.fit.metropolis import random_starts
from snsky.fit.models import MIN_E_SQUARED, Model
from snsky.fit.theta import by_name, prior_bounds

_FEWEST_STEPS = 25  # which leaves one for each batch, after burn-in


def plain_log_posterior(catalogue: Catalogue, model: Model) -> Callable[[Array], Array]:
    """For (walkers, parameters): a distance and a residual for each walker and supernova."""
    z_range = np.linspace(0, catalogue.z.max(), 64)
    low, high = prior_bounds(model)

    def within_the_prior(walkers: Array) -> Array:
        others = walkers[:, : len(low)]
        inside = ((low <= others) & (others <= high)).all(axis=1)
        if model.h0 is None:
            inside &= walkers[:, -1] > 0
        e_squared = model.e_squared(z_range, **by_name(model, others[inside].T[..., None]))
        inside[inside] = e_squared.min(axis=-1) >= MIN_E_SQUARED
        return inside

    def log_posterior(walkers: Array) -> Array:
        inside = within_the_prior(walkers)
        result = np.full(len(walkers), -np.inf)
        if inside.any():
            values = dict(zip(model.parameters, walkers[inside].T[..., None], strict=True))
            mu = model.distance_modulus(catalogue.z, catalogue.z_helio, **values)
            result[inside] = -np.sum(catalogue.whiten(catalogue.mu - mu) ** 2, axis=1) / 2
        return result

    return log_posterior


def run_emcee(
    catalogue: Catalogue,
    model: Model,
    rng: np.random.Generator,
    *,
    n_walkers: int = 16,
    n_steps: int = 4000,
) -> Chains:
    """Sample a catalogue's posterior with emcee, from random starts, discarding the first 20%.

    Every step integrates every distance, so this is slow, and independent of `compress`. Returns
    `Chains`, one for each walker, with their samples.
    """
    import emcee

    check_count(n_walkers, "The number of walkers", least=2 * len(model.parameters))
    check_count(n_steps, "The number of steps", least=_FEWEST_STEPS)
    start = random_starts(compress(catalogue, model), n_walkers, rng).T
    # emcee draws from a legacy generator, whose state travels with the starting point.
    legacy = np.random.RandomState(rng.integers(2**32))
    sampler = emcee.EnsembleSampler(
        n_walkers, start.shape[1], plain_log_posterior(catalogue, model), vectorize=True
    )
    sampler.run_mcmc(emcee.State(start, random_state=legacy.get_state()), n_steps)
    kept = n_steps * 4 // 5 // BATCHES * BATCHES
    paths = np.split(sampler.get_chain(discard=n_steps - kept).swapaxes(1, 2), BATCHES)
    batches = ((path, sampler.acceptance_fraction) for path in paths)
    return collect_chains(model, batches, np.ones(n_walkers, dtype=bool), keep=True)

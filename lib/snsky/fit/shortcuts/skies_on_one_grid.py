"""Shortcut for `exact_posterior` of one group in thousands of skies at the same positions.

The plain way lays a grid for each sky. But the skies share the matrix A, so their posteriors have
one width, and those that lie close together can share a grid. On it,

    log p = b·m + (log volume − m·A·m / 2 + log of the best H0),

where only b depends on the sky. So every sky's posterior is one matrix product, and its moments
are another.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from snsky._compute import Array, thread_map
from snsky.fit.exact import NODES, REACH
from snsky.fit.grid import Grid, coarseness, grid_under, linear_in_m, prior_grid
from snsky.fit.least_chi2 import minimise
from snsky.fit.posterior import Posterior, from_moments
from snsky.fit.profile import Profile
from snsky.fit.shortcuts.null_sky_likelihoods import SkyLikelihoods
from snsky.fit.shortcuts.single_precision_exp import relative_weights
from snsky.fit.theta import prior_bounds, with_derived

_SHARED_WITHIN = 6.0  # skies share a grid if their best fits lie within this many σ of its centre
_NODES_PER_SIGMA = 2.8  # of a grid's radius. A Gaussian is then summed to better than 1e-5


def posteriors_of_skies(skies: SkyLikelihoods) -> Posterior:
    """The exact posterior of every group in every sky, shape (groups, skies)."""
    names = skies.data.model.quantities
    moments = np.empty((2, len(names), *skies.vectors.shape[:2]))
    best_theta = skies.best_fits.theta

    def sum_up(groups: range) -> None:
        for group in groups:
            moments[:, :, group] = _moments(skies.profile(group), best_theta[:, group])

    thread_map(sum_up, skies.batches(), "Posteriors" if skies.progress else None)
    return from_moments(names, moments)


def _moments(profile: Profile, best_theta: Array) -> Array:
    """The mean of each quantity and of its square, shape (2, quantities, skies)."""
    model = profile.basis.model
    n_skies = len(profile.vector)
    moments = np.empty((2, len(model.quantities), n_skies))
    for skies, grid in _shared_grids(profile, best_theta, np.arange(n_skies)):
        # The best H0 is a factor from the node, which is summed here, times one from the sky.
        log_shift = profile.log_h0_shift(grid.m)
        values = with_derived(model, np.vstack([grid.theta, np.exp(log_shift)]))
        powers = np.vstack([values, values**2, np.ones(len(log_shift))]).T

        same_in_every_sky = grid.log_weight - profile.quadratic(grid.m) / 2 + log_shift
        for some, log_p in linear_in_m(grid, profile.vector[skies], same_in_every_sky):
            sums = (relative_weights(log_p, grid) @ powers).T
            means = sums[:-1] / sums[-1]
            moments[:, :, skies[some]] = means.reshape(2, len(values), -1)

    h0 = model.quantities.index("h0")
    moments[:, h0] *= profile.h0_moments_per_shift()
    return moments


def _shared_grids(
    profile: Profile, best_theta: Array, skies: Array
) -> Iterator[tuple[Array, Grid]]:
    """Grids that resolve the posteriors of the skies, each with the skies that it serves."""
    basis = profile.basis
    vectors = profile.vector[skies]
    average = replace(profile, vector=vectors.mean(axis=0), constant=np.zeros(()))
    grid = prior_grid(basis)
    if coarseness(grid, average.chi2(grid.m)[None]).item() <= 1:
        yield skies, grid
        return

    # The grid is laid around the average sky's best fit, and must reach past every other sky's.
    theta = best_theta[:, skies]
    best_m, _ = basis.shape(theta)
    chi2 = np.append(average.chi2(best_m), minimise(average).chi2)
    farthest = np.sqrt(np.ptp(chi2))  # in σ
    if farthest > _SHARED_WITHIN and len(skies) > 1:
        low, high = prior_bounds(basis.model)
        most_spread = (np.ptp(theta, axis=1) / (high - low)).argmax()
        for half in np.array_split(skies[np.argsort(theta[most_spread])], 2):
            yield from _shared_grids(profile, best_theta, half)
        return

    radius = REACH + farthest
    n = max(NODES, int(np.ceil(_NODES_PER_SIGMA * radius)))
    yield skies, grid_under(basis, average.chi2, chi2.min() + radius**2, n)

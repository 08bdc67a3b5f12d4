"""Shortcut for `exact_posterior` of thousands of small groups, such as shuffled skies' pixels.

The plain way takes one group at a time. But small groups have wide posteriors, so they can all
share a grid over the whole prior. And, but for a constant,

    χ² = Σᵢⱼ Aᵢⱼ mᵢ mⱼ − 2 Σᵢ bᵢ mᵢ

is a sum of terms that each have one factor from the group, and one from the node. So χ² at every
node of every group is one matrix product.
"""

import numpy as np

from snsky._compute import CACHE_VALUES, Array, slices
from snsky.fit.basis import MAG
from snsky.fit.grid import PRIOR_NODES, Grid, coarseness, prior_grid
from snsky.fit.likelihood import Likelihood
from snsky.fit.profile import Profile, profile_of
from snsky.fit.shortcuts.single_precision_exp import relative_weights
from snsky.fit.theta import derived_values

# The grids to try, in nodes a parameter, by the number of parameters other than H0.
_GRIDS = {1: (PRIOR_NODES, 128, 512), 2: (PRIOR_NODES, 48, 64, 96, 128)}


def moments_of_wide_posteriors(likelihood: Likelihood) -> Array:
    """The mean of each quantity and of its square, shape (2, quantities) + groups.

    It is NaN for a group that is empty, or too narrow for any of the grids. It is NaN for them all
    if the model holds H0, or has no grids here.
    """
    model = likelihood.model
    moments = np.full((2, len(model.quantities), *likelihood.count.shape), np.nan)
    if model.h0 is not None:
        return moments

    waiting = likelihood.count > 0
    nodes_needed = np.zeros(waiting.shape)
    for n in _GRIDS.get(len(model.priors), ()):
        chosen = waiting & (nodes_needed <= n)
        if chosen.any():
            grid = prior_grid(likelihood.basis, n)
            found, too_coarse = _sum_on_grid(profile_of(likelihood[chosen]), grid)
            resolved = too_coarse <= 1
            moments[:, :, chosen] = np.where(resolved, found, np.nan)
            waiting[chosen] = ~resolved
            nodes_needed[chosen] = n * too_coarse
    return moments


def _sum_on_grid(profiles: Profile, grid: Grid) -> tuple[Array, Array]:
    """The moments, (2, quantities, groups), and the grid's `coarseness` for each group."""
    model = profiles.basis.model
    i, j = np.triu_indices(len(grid.m))
    copies = np.where(i == j, 1, 2)  # A is symmetric, so each pair is taken once
    group_factors = np.hstack([profiles.matrix[:, i, j] * copies, -2 * profiles.vector])
    node_factors = np.vstack([grid.m[i] * grid.m[j], grid.m])

    # The quantities other than H0 have the same value at a node, whatever the group.
    h0 = model.quantities.index("h0")
    others = np.delete(np.arange(len(model.quantities)), h0)
    values = np.vstack([grid.theta, *derived_values(model, grid.theta)])
    ones = np.ones(len(grid.log_weight))
    powers = np.vstack([values, values**2, ones])

    n_groups = len(group_factors)
    moments = np.empty((2, len(model.quantities), n_groups))
    too_coarse = np.empty(n_groups)
    for groups in slices(n_groups, CACHE_VALUES // len(ones)):
        chi2 = group_factors[groups] @ node_factors
        too_coarse[groups] = coarseness(grid, chi2)
        log_shift = profiles.slope[groups] @ grid.m / MAG
        weights = relative_weights(grid.log_weight - chi2 / 2 + log_shift, grid)

        sums = powers @ weights.T
        total_weight = sums[-1]
        moments[:, others, groups] = sums[:-1].reshape(2, len(values), -1) / total_weight
        moments[:, h0, groups] = _sums_of_shift(weights, log_shift) / total_weight

    moments[:, h0] *= profiles.h0_moments_per_shift()
    return moments, too_coarse


def _sums_of_shift(weights: Array, log_shift: Array) -> Array:
    """The weighted sums over the nodes of the best H0's shift, and of its square: (2, groups)."""
    shift = np.exp(log_shift, dtype=np.float32).astype(float)
    weighted = weights * shift
    return np.array([weighted.sum(axis=1), np.einsum("gn,gn->g", weighted, shift)])

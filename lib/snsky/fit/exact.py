"""The posterior with no sampler: H0 is integrated in closed form, and the rest summed on a grid."""

from collections.abc import Mapping

import numpy as np

from snsky._common import InputError
from snsky._compute import Array, one_thread, progress_bar
from snsky.fit.grid import Grid, coarseness, grid_under, prior_grid
from snsky.fit.least_chi2 import minimise
from snsky.fit.likelihood import Likelihood, occupied_groups
from snsky.fit.posterior import Posterior, from_moments
from snsky.fit.profile import Profile, profile_of
from snsky.fit.shortcuts.groups_on_one_grid import moments_of_wide_posteriors
from snsky.fit.theta import with_derived

REACH = 6.0  # a grid extends this many σ beyond the best fit
NODES = 24  # along each parameter. A Gaussian is then summed to better than 1e-5
_SHORTCUT_FROM = 100  # groups


@one_thread()
def exact_posterior(likelihood: Likelihood, progress: bool = False) -> Posterior:
    """The posterior mean and standard deviation of every quantity, in every group.

    The posterior is exp(−χ²/2) within the uniform priors. H0 is integrated in closed form, and
    the other parameters are summed on a grid. The grid adapts to each posterior, so this holds
    for six supernovae or a million. It assumes a single peak.

    Returns a `Posterior` of numbers for one group, and otherwise of arrays with the groups'
    shape. An empty group gives NaN.

    Examples
    --------
    >>> sne = data.simulate_survey(5000, seed=1)
    >>> posterior = fit.exact_posterior(fit.compress(sne, fit.FLAT))
    >>> print(f"{posterior.mean['omega_m']:.1f} ± {posterior.sd['omega_m']:.2f}")
    0.3 ± 0.01
    >>> pixels = sky.pixelate(sne)
    >>> fit.exact_posterior(fit.compress(sne, fit.FLAT, pixels.index))
    Posterior of omega_m, h0, omega_lambda, omega_k, q0 in 12 fits
    """
    model = likelihood.model
    if likelihood.count.size >= _SHORTCUT_FROM:
        moments = moments_of_wide_posteriors(likelihood)  # NaN in the groups that it leaves
    else:
        moments = np.full((2, len(model.quantities), *likelihood.count.shape), np.nan)

    to_do = np.argwhere((likelihood.count > 0) & np.isnan(moments[0, 0]))
    for index in progress_bar(to_do, "Posteriors" if progress else None, len(to_do)):
        group = tuple(index)
        moments[:, :, *group] = _moments(profile_of(likelihood[group]))
    return from_moments(model.quantities, moments)


def _moments(profile: Profile) -> Array:
    """The posterior mean of each quantity, and of its square: shape (2, quantities)."""
    model = profile.basis.model
    grid = _grid_for(profile)
    probability = _probabilities(profile, grid)

    theta = grid.theta
    if model.h0 is None:
        theta = np.vstack([theta, profile.best_h0(grid.m)])
    values = with_derived(model, theta)
    mean = values @ probability
    mean_square = values**2 @ probability

    if model.h0 is None:  # at each node, H0 also has a spread about its best value
        h0 = model.quantities.index("h0")
        mean[h0] *= profile.h0_widening(1)
        mean_square[h0] *= profile.h0_widening(2)
    return np.array([mean, mean_square])


def _grid_for(profile: Profile) -> Grid:
    """The grid over the whole prior if that is fine enough, or else one around the best fit."""
    grid = prior_grid(profile.basis)
    if coarseness(grid, profile.chi2(grid.m)[None]).item() <= 1:
        return grid
    least = minimise(profile).chi2.item()
    return grid_under(profile.basis, profile.chi2, least + REACH**2, NODES)


def _probabilities(profile: Profile, grid: Grid) -> Array:
    """Each node's share of the posterior: its volume, times exp(−χ²/2), times its best H0.

    The last factor is what the integral over H0 leaves, since the likelihood has a fixed width
    in ln H0, and the prior is flat in H0.
    """
    log_p = grid.log_weight - profile.chi2(grid.m) / 2 + profile.log_h0_shift(grid.m)
    p = np.exp(log_p - log_p.max())
    return p / p.sum()


@one_thread()
def information_gain(likelihood: Likelihood) -> Array:
    """How far each group's posterior has moved from the prior, in bits.

    This is the Kullback-Leibler divergence, ∫ p log₂(p / prior), over the parameters other than
    H0. One bit is as much as ruling out half of the prior. The result has the groups' shape,
    and is NaN for an empty group.
    """
    log_volume = np.logaddexp.reduce(prior_grid(likelihood.basis).log_weight)
    bits = np.full(likelihood.count.shape, np.nan)
    for group in occupied_groups(likelihood):
        profile = profile_of(likelihood[group])
        grid = _grid_for(profile)
        p = _probabilities(profile, grid)
        possible = p > 0
        log_prior = grid.log_weight[possible] - log_volume
        bits[group] = p[possible] @ (np.log(p[possible]) - log_prior) / np.log(2)
    return bits[()]  # a number, if there is one group


def posterior_density(likelihood: Likelihood, axes: Mapping[str, Array]) -> Array:
    """One group's posterior, exp(−χ²/2), on a grid of every free parameter, for plots.

    ``axes`` holds each parameter's values. The result has an axis for each, in that order, and
    sums to 1. If the values are evenly spaced, it is the probability of each cell.
    """
    mesh = np.meshgrid(*axes.values(), indexing="ij")
    chi2 = likelihood.chi2(**dict(zip(axes, mesh, strict=True)))
    if not np.isfinite(chi2.min()):
        raise InputError("The axes hold a NaN, or no point within the prior.")
    density = np.exp((chi2.min() - chi2) / 2)
    return density / density.sum()

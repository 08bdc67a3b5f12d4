"""The least χ² within the prior: the best node of a grid, and then Gauss-Newton steps."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from snsky._compute import Array, one_thread
from snsky.fit.basis import Basis
from snsky.fit.grid import linear_in_m, prior_grid
from snsky.fit.likelihood import Likelihood, occupied_groups
from snsky.fit.models import with_unit
from snsky.fit.profile import Profile, profile_of
from snsky.fit.theta import prior_bounds

_ENOUGH = 1e-4  # stop when a step promises less χ² than this
_MAX_STEPS = 40
# These are fractions of the prior's width.
_DERIVATIVE_STEP = 1e-6
_ON_THE_EDGE = 1e-12
# A direction that the data do not constrain would make the Hessian singular. So it is given this
# χ² across the prior, and its diagonal is raised by a little more than rounding.
_RIDGE = 1e-6
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False, repr=False)
class BestFit:
    """The parameters of least χ², by name, and that χ². Made by `best_fit`."""

    parameters: Mapping[str, Any]
    chi2: Any

    def __repr__(self) -> str:
        if np.ndim(self.chi2):
            return f"Best {', '.join(self.parameters)} in {np.size(self.chi2)} fits"
        values = [
            with_unit(f"{name} = {value:.4g}", name) for name, value in self.parameters.items()
        ]
        return f"Best fit: χ² = {self.chi2:.2f} at {', '.join(values)}"


class Minimum(NamedTuple):
    """The parameters other than H0, the shape m that they give, and χ². Fits are columns."""

    theta: Array
    m: Array
    chi2: Array


@one_thread()
def best_fit(likelihood: Likelihood) -> BestFit:
    """The parameters of least χ² within the prior, in each group.

    H0 is found in closed form, and the others by Gauss-Newton steps from the best node of a grid.
    Returns a `BestFit` of numbers for one group, and otherwise of arrays with the groups' shape.
    An empty group gives NaN.

    Examples
    --------
    >>> sne = data.simulate_survey(5000, seed=1)
    >>> best = fit.best_fit(fit.compress(sne, fit.FLAT))
    >>> print(f"{best.parameters['omega_m']:.1f} {best.parameters['h0']:.0f}")
    0.3 70
    """
    model = likelihood.model
    names = (*model.priors, "h0", "chi2")
    table = np.full((len(names), *likelihood.count.shape), np.nan)
    by_group = np.moveaxis(table, 0, -1)  # a view of the same numbers
    for group in occupied_groups(likelihood):
        profile = profile_of(likelihood[group])
        theta, m, chi2 = minimise(profile)
        by_group[group] = np.vstack([theta, profile.best_h0(m), chi2])[:, 0]
    parameters = {name: table[names.index(name)] for name in model.parameters}
    return BestFit(parameters, chi2=table[-1])


def minimise(profile: Profile) -> Minimum:
    """The minimum of one sky's profile, or of each of many skies at the same positions."""
    vectors = np.atleast_2d(profile.vector).T
    theta, m, chi2 = descend(
        profile.basis, lambda x, _: profile.matrix @ x, vectors, *best_node(profile)
    )
    return Minimum(theta, m, chi2 + profile.constant)


def best_node(profile: Profile) -> tuple[Array, Array]:
    """θ and m at the node of the prior's grid where each sky's χ² is least."""
    grid = prior_grid(profile.basis)
    vectors = np.atleast_2d(profile.vector)
    same_in_every_sky = np.where(grid.excluded, -np.inf, -profile.quadratic(grid.m) / 2)
    best = np.empty(len(vectors), dtype=int)
    for skies, log_likelihood in linear_in_m(grid, vectors, same_in_every_sky):
        best[skies] = log_likelihood.argmax(axis=1)
    return grid.theta[:, best], grid.m[:, best]


def descend(
    basis: Basis,
    times_matrix: Callable[[Array, Array], Array],
    vectors: Array,
    theta: Array,
    m: Array,
) -> Minimum:
    """Step from θ and m to the least m·A·m − 2 b·m, for fits that are the columns of each array.

    ``vectors`` holds b, and ``times_matrix(x, fits)`` gives A x for the fits with those numbers.
    With J = ∂m/∂θ, a step solves (Jᵀ A J) δθ = Jᵀ (b − A m). If it does not lower χ², it is
    refused, and that fit's next one is trusted less.
    """

    def chi2_of(fits: Array, m: Array) -> Array:
        return np.einsum("kn,kn->n", times_matrix(m, fits) - 2 * vectors[:, fits], m)

    bounds = prior_bounds(basis.model)
    moving = np.arange(vectors.shape[1])
    chi2 = chi2_of(moving, m)
    trust = np.ones(len(chi2))
    for _ in range(_MAX_STEPS):
        if not len(moving) or not basis.model.priors:
            break
        jacobian = derivatives(basis, theta[:, moving], m[:, moving])
        misfit = vectors[:, moving] - times_matrix(m[:, moving], moving)
        downhill = np.einsum("ikn,kn->in", jacobian, misfit)
        hessian = np.einsum("ikn,jkn->ijn", jacobian, times_matrix(jacobian, moving))
        trial, promised = _step(theta[:, moving], downhill, hessian, bounds, trust[moving])

        trial_m, allowed = basis.shape(trial)
        trial_chi2 = chi2_of(moving, trial_m)
        better = allowed & (trial_chi2 <= chi2[moving])
        improved = moving[better]
        theta[:, improved] = trial[:, better]
        m[:, improved] = trial_m[:, better]
        chi2[improved] = trial_chi2[better]

        trust[improved] = np.minimum(2 * trust[improved], 1)
        trust[moving[~better]] /= 4
        moving = moving[promised > _ENOUGH]
    return Minimum(theta, m, chi2)


def derivatives(basis: Basis, theta: Array, m: Array) -> Array:
    """∂m/∂θ by finite differences, shape (parameters, order, n), where m is the shape at θ."""
    low, high = prior_bounds(basis.model)
    slopes = np.empty((len(theta), *m.shape))
    for parameter, step in enumerate(_DERIVATIVE_STEP * (high - low)):
        shifted = theta.copy()
        shifted[parameter] += step
        shifted_m, _ = basis.shape(shifted)
        slopes[parameter] = (shifted_m - m) / step
    return slopes


def _step(
    theta: Array, downhill: Array, hessian: Array, bounds: Array, trust: Array
) -> tuple[Array, Array]:
    """Where a Newton step ends, and the χ² that it promises to gain.

    It stops at the prior's edge. A parameter that is already there, and pushes outwards, is held
    while the others move.
    """
    low, high = bounds[..., None]
    width = high - low
    at_low = theta <= low + _ON_THE_EDGE * width
    at_high = theta >= high - _ON_THE_EDGE * width
    ridge = np.eye(len(theta))[..., None] * (_RIDGE / width**2 + _ROUNDING * hessian)

    free = np.ones(theta.shape, dtype=bool)
    step = downhill.copy()
    unsolved = np.ones(len(trust), dtype=bool)
    for _ in range(len(theta)):  # to hold one parameter can turn another outwards
        outwards = (at_low & (step < 0)) | (at_high & (step > 0))
        free &= ~outwards
        unsolved |= outwards.any(axis=0)
        matrices = (np.where(free & free[:, None], hessian, 0) + ridge).T[unsolved]
        pulls = np.where(free, downhill, 0).T[unsolved]
        step[:, unsolved] = np.linalg.solve(matrices, pulls[..., None])[..., 0].T
        unsolved[:] = False

    to_the_edge = np.where(step > 0, high, low) - theta
    room = np.divide(to_the_edge, step, out=np.full(step.shape, np.inf), where=step != 0)
    fraction = trust * np.minimum(room.min(axis=0), 1)
    promised = trust * (downhill * step).sum(axis=0)
    return (theta + fraction * step).clip(low, high), promised

"""A model's Hubble diagram as a few numbers: its values at Chebyshev nodes.

With u = ln(1 + z), the distance modulus is

    μ = 5 log10(c (1 + z) u / H_REF) + 25  +  offset  +  m(u).

The first part is the same in every model. The offset is −5 log10(H0 / H_REF). The *shape* m(u)
holds the other parameters; it is zero at u = 0, and so smooth that a polynomial through about ten
nodes gives it everywhere. So at the supernovae, offset + m(u) is a fixed matrix, the *design*,
times the short vector v = (offset, m at the nodes).
"""

from functools import lru_cache
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from snsky._common import InputError
from snsky._compute import Array
from snsky.data import Catalogue
from snsky.fit.distances import curvature_factor
from snsky.fit.models import C_KM_S, MIN_E_SQUARED, Model
from snsky.fit.theta import by_name, prior_bounds

H_REF = 70.0
MAG = 5 / np.log(10)  # magnitudes per e-fold of distance

_ORDERS = (4, 6, 7, 8, 9, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 64, 80, 96, 128)
_FINEST_ORDER = 160  # the others are judged against this one
# In magnitudes. A fifth of the 1e-5 that is promised, since only a grid of models is tried.
_TOLERANCE = 2e-6
_BISECTIONS = 20  # these find the edge of the excluded models to a millionth of a grid's step


def _nodes(order: int) -> Array:
    """The order + 1 Chebyshev nodes, from −1 to 1."""
    return -np.cos(np.pi * np.arange(order + 1) / order)


def _to_series(order: int) -> Array:
    """The matrix from values at the nodes to Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(_nodes(order), order))


class Basis:
    """The nodes for one model, up to one redshift.

    Attributes
    ----------
    order
        The number of nodes, not counting the one at u = 0.
    u
        The nodes, as a column.
    z_samples
        The redshifts at which E = H/H0 is evaluated, as a column.
    averaging
        The matrix from 1/E at those redshifts to D/u at the nodes, where D = ∫ (1 + z) du/E is
        the comoving distance in units of c/H0.
    """

    def __init__(self, model: Model, zmax: float, order: int) -> None:
        self.model = model
        self.order = order
        self._umax = np.log1p(zmax)
        self._series = _to_series(order)

        x = _nodes(order)[1:, None]  # x runs from −1 to 1 as u runs from 0 to its largest
        sample_order = order + 2
        self.u = (x + 1) / 2 * self._umax
        self.z_samples = np.expm1((_nodes(sample_order)[:, None] + 1) / 2 * self._umax)
        antiderivative = chebyshev.chebint(_to_series(sample_order), lbnd=-1)
        integral_to_nodes = chebyshev.chebval(x[:, 0], antiderivative).T
        self.averaging = integral_to_nodes / (x + 1) * (1 + self.z_samples.T)

    def shape(self, theta: Array) -> tuple[Array, Array]:
        """m at the nodes, (order, n), for n points θ, and whether each one's expansion is allowed.

        m = 5 log10(D_M / u), where D_M is D corrected for curvature.
        """
        named = by_name(self.model, theta)
        e_squared = self.model.e_squared(self.z_samples, **named)
        if not named:  # with only H0 free, every point has the same expansion
            e_squared = np.broadcast_to(e_squared, (len(self.z_samples), theta.shape[1]))
        with np.errstate(all="ignore"):
            ratio = self.averaging @ (1 / np.sqrt(e_squared))
            if self.model.curvature is not None:
                ratio *= curvature_factor(self.model.curvature(**named) * (ratio * self.u) ** 2)
            m = MAG * np.log(ratio)
        allowed = (e_squared.min(axis=0) >= MIN_E_SQUARED) & np.isfinite(m[-1])
        return m, allowed

    def curve(self, theta: Array) -> tuple[Array, Array]:
        """v = (offset, m), shape (order + 1, n), for n points θ, and which are within the prior."""
        low, high = prior_bounds(self.model)[..., None]
        others = theta[: len(low)]
        h0 = theta[-1] if self.model.h0 is None else self.model.h0
        # The model is never asked about a point outside its prior.
        clipped = np.minimum(np.maximum(others, low), high)
        v = np.empty((self.order + 1, theta.shape[1]))
        v[1:], allowed = self.shape(clipped)
        with np.errstate(all="ignore"):
            v[0] = -MAG * np.log(h0 / H_REF)
        inside = allowed & (clipped == others).all(axis=0) & np.isfinite(v[0])
        return v, inside

    def design(self, z: Array) -> Array:
        """The (order + 1, N) matrix from v to offset + m at each of N redshifts."""
        x = 2 * np.log1p(z) / self._umax - 1
        rows = self._series.T @ chebyshev.chebvander(x, self.order).T
        rows[0] = 1  # m is zero at the first node, so that row is free to carry the offset
        return rows


def reduced_modulus(catalogue: Catalogue) -> Array:
    """μ less the part that is the same in every model."""
    distance = C_KM_S / H_REF * (1 + catalogue.z_helio) * np.log1p(catalogue.z)
    return catalogue.mu - 5 * np.log10(distance) - 25


def basis_for(model: Model, zmax: float) -> Basis:
    """The fewest nodes that give the model's distances accurately across its whole prior."""
    # Equal models share a basis. But a user's function may read a variable that has changed
    # since, as in a notebook's loop, so the cache also goes by some of the function's values.
    return _cached_basis(model, zmax, _some_values(model, zmax))


def _some_values(model: Model, zmax: float) -> bytes:
    """E² and Ωk at a few redshifts and a few points of the prior."""
    fractions = np.linspace(0.03, 0.98, 8)
    low, high = prior_bounds(model)[..., None]
    named = by_name(model, low + (high - low) * fractions)
    with np.errstate(all="ignore"):
        e_squared = model.e_squared(zmax * fractions[:, None], **named)
        omega_k = 0.0 if model.curvature is None else model.curvature(**named)
    return np.append(e_squared, omega_k).tobytes()


@lru_cache(maxsize=32)
def _cached_basis(model: Model, zmax: float, _values: bytes) -> Basis:
    finest = Basis(model, zmax, _FINEST_ORDER)
    theta = _trial_points(finest)
    if not theta.shape[1]:
        raise InputError(
            f"The model {model.name!r} has H² < {MIN_E_SQUARED} H0² before z = {zmax:.3g} "
            "everywhere in its prior. Check that e_squared is 1 at z = 0."
        )
    truth, _ = finest.shape(theta)
    z = np.expm1(finest.u[:, 0])
    for order in _ORDERS:
        basis = Basis(model, zmax, order)
        m, _ = basis.shape(theta)
        interpolated = basis.design(z)[1:].T @ m
        if np.abs(interpolated - truth).max() < _TOLERANCE:
            return basis

    today = model.e_squared(np.zeros(1), **by_name(model, theta))
    if not np.allclose(today, 1, rtol=_TOLERANCE):
        raise InputError(f"The model {model.name!r} must have e_squared = 1 at z = 0.")
    raise InputError(
        f"The model {model.name!r} is not smooth enough to interpolate up to z = {zmax:.3g}. "
        "Narrow its priors, or cut the catalogue with --zmax."
    )


def _trial_points(basis: Basis) -> Array:
    """The allowed points of a grid over the prior, and more on the edge of the excluded region.

    Those on the edge are the hardest to interpolate.
    """
    priors = basis.model.priors.values()
    per_axis = 13 if len(priors) == 3 else 41  # some two thousand points at most
    axes = [np.linspace(low, high, per_axis) for low, high in priors]
    theta = np.array(list(product(*axes))).T
    _, allowed = basis.shape(theta)

    points = [theta[:, allowed]]
    number = np.arange(len(allowed)).reshape((per_axis,) * len(priors))
    for axis in range(len(priors)):
        upper = np.delete(number, 0, axis).ravel()
        lower = np.delete(number, -1, axis).ravel()  # each one's neighbour along this axis
        across = allowed[upper] != allowed[lower]
        if across.any():
            good = np.where(allowed[upper], upper, lower)[across]
            bad = np.where(allowed[upper], lower, upper)[across]
            points.append(_last_allowed(basis, theta[:, good], theta[:, bad]))
    return np.hstack(points)


def _last_allowed(basis: Basis, good: Array, bad: Array) -> Array:
    """The last allowed point on the line from each good point to its bad one, by bisection."""
    for _ in range(_BISECTIONS):
        middle = (good + bad) / 2
        _, allowed = basis.shape(middle)
        good = np.where(allowed, middle, good)
        bad = np.where(allowed, bad, middle)
    return good

"""Shortcut for the log posterior that chains call, which is most of the cost of their steps.

It stands in for `metropolis.log_posterior_of_chains` where the model is ΛCDM, or like it:

- E² and Ωk are linear in the parameters, so one matrix product gives them at every redshift.
- sinh(√x)/√x is a short series, 1 + x/3! + x²/5! + ..., for either sign of the curvature.
- χ² = |R v − y|² + constant, where RᵀR = A and Rᵀy = b. Written so, it has no large terms that
  cancel, and single precision holds it.
"""

from collections.abc import Callable
from itertools import product
from math import factorial

import numpy as np

from snsky._compute import Array
from snsky.fit.basis import H_REF, MAG, Basis
from snsky.fit.distances import last_power
from snsky.fit.likelihood import Likelihood
from snsky.fit.models import MIN_E_SQUARED
from snsky.fit.theta import by_name, prior_bounds

# Single precision rounds a distance modulus by about 3e-7 mag. Up to this total weight, the sum
# of 1/σ², that is under 0.0003 of the error of the mean.
_MAX_WEIGHT = 1e6
_MAX_CURVATURE = 4.0  # of x = Ωk D², beyond which the series is slow and loses digits
_SERIES_TOLERANCE = 1e-7  # the rounding of single precision
_TRIAL_PLACES = (0, 0.13, 0.37, 0.5, 0.81, 1)  # in each prior; uneven, so that no wave hides
_H0_LIMITS = (1e-30, 1e30)  # above zero, and within single precision
_NO_EIGENVALUE = 1e-14  # of the largest


def single_precision_log_posterior(chains: Likelihood) -> Callable[[Array], Array] | None:
    """−χ²/2 for a likelihood with one group for each chain, or None if it would not be accurate."""
    linear = _linear_terms(chains.basis)
    if linear is None or chains.matrix[:, 0, 0].max() > _MAX_WEIGHT:
        return None
    return _LogPosterior(chains, *linear)


class _LogPosterior:
    """Chains run along the last axis of every array, and the arrays are made only once."""

    def __init__(self, chains: Likelihood, linear_terms: Array, largest_x: float) -> None:
        basis = chains.basis
        self._model = chains.model
        n_chains = len(chains.count)
        self._linear_terms = linear_terms.astype(np.float32)
        self._averaging = basis.averaging.astype(np.float32)
        self._series = _series(largest_x)

        # v is MAG times the logarithms of the ratios below, and √2 halves the sum of squares.
        root, y = _as_squares(chains.matrix, chains.vector)
        self._root = np.ascontiguousarray(root.transpose(1, 2, 0) * MAG / np.sqrt(2), np.float32)
        self._y = np.ascontiguousarray(y.T / np.sqrt(2), np.float32)
        self._peak = ((y**2).sum(axis=1) - chains.constant) / 2

        ends = [self._model.priors.get(name, _H0_LIMITS) for name in self._model.parameters]
        bounds = np.array(ends, dtype=float).T
        self._low, self._high = np.repeat(bounds[..., None], n_chains, axis=2)

        self._points = np.ones((len(self._model.priors) + 1, n_chains), np.float32)  # (θ, 1)
        self._linear = np.empty((len(linear_terms), n_chains), np.float32)
        self._e_squared, self._x = np.split(self._linear, [len(basis.z_samples)])
        # H_REF/H0, and then D/u at each node.
        self._ratios = np.ones((basis.order + 1, n_chains), np.float32)
        if self._model.h0 is not None:
            self._ratios[0] = H_REF / self._model.h0

    def __call__(self, theta: Array) -> Array:
        clipped = np.minimum(np.maximum(theta, self._low), self._high)
        self._points[:-1] = clipped[: len(self._model.priors)]
        if self._model.h0 is None:
            self._ratios[0] = H_REF / clipped[-1]

        self._linear_terms.dot(self._points, out=self._linear)  # fills _e_squared and _x
        e = np.sqrt(self._e_squared, out=self._e_squared)
        distance = self._averaging.dot(np.divide(_ONE, e, out=e), out=self._ratios[1:])
        if self._model.curvature is not None:
            self._x *= distance * distance
            distance *= self._curvature_factor(self._x)

        residuals = np.einsum("ijn,jn->in", self._root, np.log(self._ratios))
        residuals -= self._y
        log_posterior = self._peak - np.einsum("in,in->n", residuals, residuals)
        log_posterior[np.logical_or.reduce(clipped != theta)] = -np.inf
        return log_posterior

    def _curvature_factor(self, x: Array) -> Array:
        """sinh(√x)/√x, by Horner's rule."""
        total = x * self._series[0]
        for coefficient in self._series[1:]:
            total += coefficient
            total *= x
        total += _ONE
        return total


_ONE = np.array(1, np.float32)  # NumPy takes longer over a Python number


def _series(largest_x: float) -> list[Array]:
    """The coefficients of sinh(√x)/√x that matter, from the highest power down to x."""
    last = last_power(largest_x, _SERIES_TOLERANCE)
    return [np.array(1 / factorial(2 * k + 1), np.float32) for k in range(last, 0, -1)]


def _linear_terms(basis: Basis) -> tuple[Array, float] | None:
    """The matrix from (θ, 1) to E² at each sample and Ωk u² at each node, and the largest |x|.

    None unless both are linear in θ, and the whole prior is allowed.
    """
    model = basis.model
    if not model.priors:
        return None
    low, high = prior_bounds(model)
    places = np.array(list(product(_TRIAL_PLACES, repeat=len(low))))
    theta = (low + (high - low) * places).T
    named = by_name(model, theta)
    ones = np.ones(theta.shape[1])

    e_squared = model.e_squared(basis.z_samples, **named)
    e_squared = np.broadcast_to(e_squared, (len(basis.z_samples), len(ones)))
    if not e_squared.min() >= MIN_E_SQUARED:
        return None
    values = e_squared
    largest_x = 0.0
    if model.curvature is not None:
        bend = model.curvature(**named) * basis.u**2 * ones
        values = np.vstack([e_squared, bend])
        largest_x = np.abs(bend * (basis.averaging @ e_squared**-0.5) ** 2).max()

    points = np.vstack([theta, ones])
    matrix = np.linalg.lstsq(points.T, values.T, rcond=None)[0].T
    is_linear = np.allclose(matrix @ points, values, rtol=0, atol=1e-9)
    if is_linear and largest_x < _MAX_CURVATURE:
        return matrix, largest_x
    return None


def _as_squares(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """R and y of each group, for which |R v − y|² is v·A·v − 2 b·v + |y|²."""
    eigenvalues, axes = np.linalg.eigh(matrix)
    # A few supernovae, or only near ones, leave directions that A does not feel.
    felt = eigenvalues > _NO_EIGENVALUE * eigenvalues[:, -1:]
    scale = np.sqrt(np.where(felt, eigenvalues, 0))
    y = np.einsum("gij,gi->gj", axes, vector) / np.where(felt, scale, np.inf)
    return scale[..., None] * axes.swapaxes(1, 2), y

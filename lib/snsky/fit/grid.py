"""Gauss-Legendre grids that follow a region of parameter space, however thin or bent.

The region is where χ² is below a ceiling. Its extent is found along the first parameter, then
along the second at each node of the first, and so on. The prior's edges become ends of these
intervals, so that they cost no accuracy. χ² is assumed to have one valley.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from snsky._compute import CACHE_VALUES, Array, slices
from snsky.fit.basis import Basis
from snsky.fit.distances import gauss_legendre
from snsky.fit.theta import prior_bounds

Surface = Callable[[Array], Array]  # a value for each column

PRIOR_NODES = 32  # along each parameter

# A search samples an interval at these places, zooms in on one or two steps, and repeats.
_STEPS = np.linspace(0, 1, 13)
_MAX_ZOOMS = 12
_FLAT_ENOUGH = 1.0  # a valley's floor is found once its neighbours are within this χ²
_EDGE_TOLERANCE = 2e-3  # of the distance from the valley's floor

_WIDEST_GAP = 1.2  # σ. With nodes this far apart, a Gaussian is summed to 1e-5
_MATTERS_BELOW = 25.0  # χ² above the least: 5σ


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes in the parameters other than H0, flattened from an array of the given ``shape``."""

    shape: tuple[int, ...]
    theta: Array  # (parameters, nodes)
    log_weight: Array  # of the volume that a node stands for; minus infinity if it is excluded
    m: Array  # the model's shape at each node, (order, nodes)

    @cached_property
    def excluded(self) -> Array:
        return np.isneginf(self.log_weight)


@lru_cache(maxsize=64)
def prior_grid(basis: Basis, n: int = PRIOR_NODES) -> Grid:
    """n nodes a parameter, over the whole prior."""
    return grid_under(basis, lambda m: np.zeros(m.shape[1]), ceiling=1.0, n=n)


def grid_under(basis: Basis, chi2: Surface, ceiling: float, n: int) -> Grid:
    """n nodes a parameter, over the part of the prior where ``chi2(m)`` is below the ceiling."""

    def surface(theta: Array) -> Array:
        m, allowed = basis.shape(theta)
        return np.where(allowed, chi2(np.where(allowed, m, 0)), np.inf)

    bounds = prior_bounds(basis.model)
    points, weights = gauss_legendre(n)
    theta = np.empty((0, 1))
    volume = np.ones(1)
    for _ in basis.model.priors:  # each node so far becomes n nodes along the next parameter
        low, high = _extent(surface, bounds, theta, ceiling)[..., None]
        next_parameter = low + (high - low) * points
        theta = np.vstack([np.repeat(theta, n, axis=1), next_parameter.ravel()])
        volume = (volume[:, None] * (high - low) * weights).ravel()

    m, allowed = basis.shape(theta)
    with np.errstate(divide="ignore"):
        log_weight = np.log(np.where(allowed, volume, 0))
    return Grid((n,) * len(theta), theta, log_weight, np.where(allowed, m, 0))


def _extent(surface: Surface, bounds: Array, earlier: Array, ceiling: float) -> Array:
    """For each column of earlier parameters, the ends of the next one under the ceiling: (2, n)."""
    floor, _ = _lowest(surface, bounds, earlier)
    # Both ends are sought at once: the first half of each array goes down, and the second up.
    twice = np.tile(earlier, 2)
    centre = np.tile(floor, 2)
    inside = centre
    outside = np.repeat(bounds[:, len(earlier)], len(floor))
    rows = np.arange(len(centre))
    for _ in range(_MAX_ZOOMS):
        x = inside[:, None] + (outside - inside)[:, None] * _STEPS
        below = _along(surface, bounds, twice, x) < ceiling
        last_below = np.where(below, np.arange(len(_STEPS)), 0).max(axis=1)
        inside = x[rows, last_below]
        outside = x[rows, np.minimum(last_below + 1, len(_STEPS) - 1)]
        tolerance = _EDGE_TOLERANCE * np.abs(inside - centre) + 1e-9
        if (np.abs(outside - inside) <= tolerance).all():
            break
    return inside.reshape(2, -1)


def _lowest(surface: Surface, bounds: Array, earlier: Array) -> tuple[Array, Array]:
    """For each column of earlier parameters, the best next one and the value there."""
    rows = np.arange(earlier.shape[1])
    low, high = np.repeat(bounds[:, len(earlier), None], len(rows), axis=1)
    for _ in range(_MAX_ZOOMS):
        x = low[:, None] + (high - low)[:, None] * _STEPS
        values = _along(surface, bounds, earlier, x)
        best = values.argmin(axis=1)
        left = np.maximum(best - 1, 0)
        right = np.minimum(best + 1, len(_STEPS) - 1)
        low = x[rows, left]
        high = x[rows, right]
        least = values[rows, best]
        neighbours = np.maximum(values[rows, left], values[rows, right])
        if (neighbours <= least + _FLAT_ENOUGH).all():
            break
    return x[rows, best], least


def _along(surface: Surface, bounds: Array, earlier: Array, x: Array) -> Array:
    """The least value over the later parameters, with the next one at each x (columns, samples)."""
    points = np.vstack([np.repeat(earlier, x.shape[1], axis=1), x.ravel()])
    if len(points) == bounds.shape[1]:
        values = surface(points)
    else:
        _, values = _lowest(surface, bounds, points)
    return values.reshape(x.shape)


def coarseness(grid: Grid, chi2: Array) -> Array:
    """The widest gap between nodes where a posterior matters, over the widest that will do.

    ``chi2`` is (posteriors, nodes). At 1 or below, the grid sums a posterior well. The gap is
    read from how χ² bends: over steps of h, the second difference of (x/σ)² is 2 (h/σ)².
    """
    if grid.excluded.any():
        chi2 = np.where(grid.excluded, np.nan, chi2)  # fmin and fmax skip NaN
    least = np.fmin.reduce(chi2, axis=1, keepdims=True)
    chi2 = (chi2 - least).astype(np.float32)  # which is ample, now that the values are small
    matters = chi2 < _MATTERS_BELOW

    sharpest = np.zeros(len(chi2))
    for axis, n in enumerate(grid.shape):
        stride = int(np.prod(grid.shape[axis + 1 :]))  # between neighbours along this axis
        before = np.s_[:, : -2 * stride]
        here = np.s_[:, stride:-stride]
        after = np.s_[:, 2 * stride :]
        place = np.arange(stride, chi2.shape[1] - stride) // stride % n
        has_both_neighbours = (place > 0) & (place < n - 1)
        counts = has_both_neighbours & (matters[before] | matters[here] | matters[after])
        bend = np.abs(chi2[before] - 2 * chi2[here] + chi2[after])
        bend *= counts
        sharpest = np.fmax(sharpest, np.fmax.reduce(bend, axis=1))
    return np.sqrt(sharpest / 2) / _WIDEST_GAP


def linear_in_m(grid: Grid, vectors: Array, constant: Array) -> Iterator[tuple[slice, Array]]:
    """vector·m + constant at every node, for as many of the vectors at a time as fit in cache.

    ``vectors`` is (skies, order), and ``constant`` is (nodes,). Gives the slice of the skies, and
    their values, (skies, nodes).
    """
    # The constant joins the matrix product as one more row. That cannot add minus infinity.
    nodes = np.vstack([grid.m, np.maximum(constant, -1e30)])
    with_ones = np.column_stack([vectors, np.ones(len(vectors))])
    for skies in slices(len(vectors), CACHE_VALUES // len(constant)):
        yield skies, with_ones[skies] @ nodes

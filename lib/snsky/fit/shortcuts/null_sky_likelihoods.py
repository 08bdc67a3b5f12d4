"""Shortcut for `compress` and `best_fit` of thousands of skies at the same positions.

The plain way makes a catalogue of each sky, and fits it. But in χ² = c − 2 b·v + v·A·v, the matrix
A = Xᵀ C⁻¹ X does not depend on the distances y, and c cancels from every comparison of fits. Only
b = Xᵀ C⁻¹ y differs from sky to sky, and it is one matrix product for them all.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snsky._compute import Array, slices, sum_over_rows, thread_map
from snsky.data import Catalogue
from snsky.fit.basis import reduced_modulus
from snsky.fit.least_chi2 import best_node, descend, minimise
from snsky.fit.likelihood import Likelihood, compress, group_rows, pooled
from snsky.fit.models import Model
from snsky.fit.profile import Profile, profile_of

_FITS_TOGETHER = 2500  # with fewer, NumPy's cost for each call outweighs the arithmetic
_ROUNDING = 1e-6  # a smaller gain of χ² is none


class BestFits(NamedTuple):
    theta: Array  # the parameters other than H0, shape (parameters, groups, skies)
    chi2: Array  # each sky's, without the constant c, summed over the groups


@dataclass(frozen=True, eq=False)
class SkyLikelihoods:
    """The likelihoods of many skies in the same groups, none of which is empty."""

    data: Likelihood  # the real sky's, of shape (groups,). Every sky shares its A
    vectors: Array  # each sky's b, shape (groups, skies, K)
    progress: bool = False

    def profile(self, group: int) -> Profile:
        """One group's profile in every sky, without the constant c."""
        return profile_of(
            replace(self.data[group], vector=self.vectors[group], constant=np.zeros(()))
        )

    def batches(self) -> list[range]:
        """The groups, in batches that are each enough work to be worth a thread."""
        n_groups, n_skies, _ = self.vectors.shape
        return [range(n_groups)[part] for part in slices(n_groups, _FITS_TOGETHER // n_skies)]

    @cached_property
    def best_fits(self) -> BestFits:
        """Found once, for the test of Δχ² and for the posteriors."""
        n_groups, n_skies, _ = self.vectors.shape
        theta = np.empty((len(self.data.model.priors), n_groups, n_skies))

        def of_batch(groups: range) -> Array:
            theta[:, groups], chi2 = _minimise_together([self.profile(each) for each in groups])
            return chi2.sum(axis=0)

        chi2 = thread_map(of_batch, self.batches(), "Best fits" if self.progress else None)
        return BestFits(theta, np.sum(chi2, axis=0))

    def gain_of_groups(self) -> Array:
        """How much a fit to each group lowers χ², against one fit to them all, in every sky.

        Both sides use the groups' own blocks of the covariance, so that one fit is nested in the
        other and the constants cancel.
        """
        as_one = SkyLikelihoods(pooled(self.data)[None], self.vectors.sum(axis=0, keepdims=True))
        gain = as_one.best_fits.chi2 - self.best_fits.chi2
        return np.where(gain > _ROUNDING, gain, 0)


def _minimise_together(profiles: list[Profile]) -> tuple[Array, Array]:
    """`minimise` for each profile, but all stepping at once: θ, and χ² of shape (groups, skies)."""
    if len(profiles) == 1:
        found = minimise(profiles[0])
        return found.theta[:, None], found.chi2[None]
    n_skies = len(profiles[0].vector)
    matrices = np.stack([each.matrix for each in profiles], axis=-1)
    vectors = np.vstack([each.vector for each in profiles]).T
    thetas, shapes = zip(*map(best_node, profiles), strict=True)

    def times_matrix(x: Array, fits: Array) -> Array:
        return np.einsum("kln,...ln->...kn", matrices.take(fits // n_skies, axis=-1), x)

    found = descend(profiles[0].basis, times_matrix, vectors, np.hstack(thetas), np.hstack(shapes))
    theta = found.theta.reshape(len(found.theta), len(profiles), n_skies)
    chi2 = found.chi2.reshape(len(profiles), n_skies) + [each.constant for each in profiles]
    return theta, chi2


class SkyCompressor:
    """`compress` in two steps, for skies that are given as residuals from the distances ``about``.

    ``labels`` gives each row's group, and must leave no group empty.
    """

    def __init__(self, catalogue: Catalogue, model: Model, labels: Array, about: Array) -> None:
        self._whole = compress(catalogue, model)
        self._parts = compress(catalogue, model, labels)
        design = self._whole.basis.design(catalogue.z)
        self._rows = group_rows(labels, len(self._parts.count))
        self._weights = [catalogue.weigh(design[:, rows], rows).T for rows in self._rows]
        # With independent errors the whole sky's b is the sum of the groups', and needs no weights.
        self._whole_weights = None if catalogue.covariance is None else catalogue.weigh(design).T
        reduced_about = about - catalogue.mu + reduced_modulus(catalogue)
        self._without_residuals = self._weighted_sums(reduced_about[None])

    def vectors(self, residuals: Array) -> Array:
        """From (skies, rows) to b in each group and then the whole sky: (skies, groups + 1, K)."""
        return self._weighted_sums(residuals) + self._without_residuals

    def _weighted_sums(self, y: Array) -> Array:
        # A group's rows lie scattered in memory. They are fetched much faster if each row's
        # values in all the skies lie side by side.
        by_row = np.ascontiguousarray(y.T)
        sums = []
        for rows, weights in zip(self._rows, self._weights, strict=True):
            sums.append(sum_over_rows(by_row.take(rows, axis=0).T, weights))
        if self._whole_weights is None:
            sums.append(np.sum(sums, axis=0))
        else:
            sums.append(sum_over_rows(y, self._whole_weights))
        return np.stack(sums, axis=1)

    def likelihoods(
        self, vectors: Array, progress: bool = False
    ) -> tuple[SkyLikelihoods, SkyLikelihoods]:
        """From every sky's `vectors`, those of the whole sky, as one group, and of the groups."""
        by_group = vectors.swapaxes(0, 1)
        whole = SkyLikelihoods(self._whole[None], by_group[-1:])
        return whole, SkyLikelihoods(self._parts, by_group[:-1], progress)

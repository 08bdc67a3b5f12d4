"""χ²: as it is defined, and folded into a small matrix for each group of supernovae."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from snsky._common import InputError
from snsky._compute import Array, check_count
from snsky.data import Catalogue
from snsky.fit.basis import Basis, basis_for, reduced_modulus
from snsky.fit.models import Model
from snsky.fit.theta import as_theta


def plain_chi2(catalogue: Catalogue, model: Model, **parameters: float) -> float:
    """χ² as it is defined, rᵀ C⁻¹ r, at one value of each of the model's parameters.

    r holds each supernova's μ less the model's, and C is the catalogue's covariance.
    """
    predicted = model.distance_modulus(catalogue.z, catalogue.z_helio, **parameters)
    if predicted.size != len(catalogue):
        raise InputError("Give one value of each parameter. Likelihood.chi2 takes arrays.")
    return float(np.sum(catalogue.whiten(catalogue.mu - predicted) ** 2))


@dataclass(frozen=True, eq=False, repr=False)
class Likelihood:
    """Groups of supernovae, each reduced to a small matrix and a vector. Made by `compress`.

    Let v hold the offset that H0 gives to μ, and the model's curve at a few nodes: K numbers in
    all. Then χ² = c − 2 b·v + v·A·v. Indexing selects groups: ``likelihood[4]`` is the fifth.

    Attributes
    ----------
    basis
        The nodes, and the way from the model's parameters to v.
    count
        The number of rows in each group. It has the groups' shape, which is () for a single one.
    matrix, vector, constant
        A, b and c, with the groups' shape followed by (K, K), (K,) and ().
    """

    basis: Basis
    count: Array
    matrix: Array
    vector: Array
    constant: Array

    def __repr__(self) -> str:
        return f"Likelihood of {self.count.size} group(s), model {self.model!r}"

    def __getitem__(self, group: Any) -> Likelihood:
        # The closing slices keep an index such as [..., 3] from reaching into A and b.
        index = group if isinstance(group, tuple) else (group,)
        whole = slice(None)
        return Likelihood(
            self.basis,
            self.count[index],
            self.matrix[(*index, whole, whole)],
            self.vector[(*index, whole)],
            self.constant[index],
        )

    @property
    def model(self) -> Model:
        """The model that was given to `compress`."""
        return self.basis.model

    def chi2(self, **parameters: Array | float) -> Array:
        """χ² of a single group. It is infinite outside the prior, and NaN if a parameter is.

        Give each free parameter by name. They may be arrays that broadcast, and the result
        has their shape.
        """
        if self.count.ndim > 0:
            raise InputError("χ² is of a single group. Choose one, as in likelihood[4].")
        theta = as_theta(self.model, parameters)
        points = theta.reshape(len(theta), -1)
        v, inside = self.basis.curve(points)
        with np.errstate(all="ignore"):
            chi2 = self.constant - 2 * self.vector @ v + np.einsum("kn,kn->n", v, self.matrix @ v)
        chi2[~inside] = np.inf
        chi2[np.isnan(points).any(axis=0)] = np.nan
        return chi2.reshape(theta.shape[1:])[()]  # a number, if the parameters were numbers


class Weighing(Protocol):
    """Anything that applies the inverse of a covariance of a catalogue's rows."""

    def weigh(self, vectors: Array) -> Array: ...


def compress(
    catalogue: Catalogue,
    model: Model,
    labels: Array | None = None,
    n_groups: int | None = None,
    *,
    weights: Weighing | None = None,
) -> Likelihood:
    """The likelihood of the whole catalogue, or of each group of its rows.

    The model's μ is interpolated from a few nodes, to 1e-5 mag, and so is linear in its values v
    there. With y the data and X the matrix of that interpolation, χ² = (y − Xv)ᵀ C⁻¹ (y − Xv).
    The sums over the rows are done once: A = Xᵀ C⁻¹ X, b = Xᵀ C⁻¹ y and c = yᵀ C⁻¹ y.

    Parameters
    ----------
    labels
        Each row's group, such as its pixel, counted from 0. With shape (R, rows) it holds R
        different groupings. Each group uses its own block of the covariance C.
    n_groups
        How many groups there are, if the last may be empty.
    weights
        Something to use in place of C, such as a `snsky.sky.Weights`. It excludes ``labels``.

    Returns
    -------
    Likelihood
        Of shape () without labels, and otherwise (groups,) or (R, groups).

    Examples
    --------
    >>> sne = data.simulate_survey(500, seed=1)
    >>> fast = fit.compress(sne, fit.FLAT).chi2(omega_m=0.3, h0=70)
    >>> plain = fit.plain_chi2(sne, fit.FLAT, omega_m=0.3, h0=70)
    >>> print(abs(fast - plain) < 0.01)
    True
    """
    if weights is not None and labels is not None:
        raise InputError("Give weights or labels, not both: weights serve the whole catalogue.")
    basis = basis_for(model, float(catalogue.z.max()))
    vectors = design_and_data(basis, catalogue)
    if labels is None:
        weighing = catalogue if weights is None else weights
        return _from_sums(basis, np.array(len(catalogue)), weighing.weigh(vectors) @ vectors.T)

    labels, n_groups = _checked_labels(labels, n_groups, len(catalogue))
    groups = []
    for grouping in np.atleast_2d(labels):
        groups += group_rows(grouping, n_groups)
    in_a_row = compress_groups(basis, catalogue, vectors, groups)
    return in_a_row[np.arange(len(groups)).reshape(*labels.shape[:-1], n_groups)]


def design_and_data(basis: Basis, catalogue: Catalogue) -> Array:
    """The K columns of X and then y, as rows: shape (K + 1, N)."""
    return np.vstack([basis.design(catalogue.z), reduced_modulus(catalogue)])


def compress_groups(
    basis: Basis, catalogue: Catalogue, vectors: Array, groups: Sequence[Array]
) -> Likelihood:
    """The likelihood of each list of rows, from the vectors of `design_and_data`."""
    variance = catalogue.mu_err**2
    sums = np.zeros((len(groups), len(vectors), len(vectors)))
    for number, rows in enumerate(groups):
        own = vectors.take(rows, axis=1)
        if catalogue.covariance is None:  # as `weigh`, whose checks cost more than a small group
            weighted = own / variance[rows]
        else:
            weighted = catalogue.weigh(own, rows)
        sums[number] = weighted @ own.T
    return _from_sums(basis, np.array([len(rows) for rows in groups]), sums)


def _from_sums(basis: Basis, count: Array, sums: Array) -> Likelihood:
    """A, b and c are the blocks of the one matrix (X, y)ᵀ C⁻¹ (X, y)."""
    return Likelihood(basis, count, sums[..., :-1, :-1], sums[..., :-1, -1], sums[..., -1, -1])


def pooled(*likelihoods: Likelihood) -> Likelihood:
    """One group made of all the groups, each of shape (groups,), with no correlations between."""
    return Likelihood(
        likelihoods[0].basis,
        np.sum([each.count.sum() for each in likelihoods]),
        np.sum([each.matrix.sum(axis=0) for each in likelihoods], axis=0),
        np.sum([each.vector.sum(axis=0) for each in likelihoods], axis=0),
        np.sum([each.constant.sum() for each in likelihoods]),
    )


def occupied_groups(likelihood: Likelihood) -> list[tuple[int, ...]]:
    """The index of each group that has a row."""
    return [tuple(index) for index in np.argwhere(likelihood.count > 0)]


def group_rows(labels: Array, n_groups: int) -> list[Array]:
    """The rows that carry each label."""
    short_labels = labels.astype(np.min_scalar_type(n_groups))  # which NumPy sorts much faster
    in_order = np.argsort(short_labels, kind="stable")
    ends = np.cumsum(np.bincount(labels, minlength=n_groups)).tolist()
    return [in_order[start:end] for start, end in pairwise([0, *ends])]


def _checked_labels(labels: Array, n_groups: int | None, n_rows: int) -> tuple[Array, int]:
    """The labels as integers, and the number of groups."""
    labels = np.asarray(labels)
    if labels.ndim not in (1, 2) or labels.shape[-1] != n_rows or not labels.size:
        raise InputError(
            f"The labels have shape {labels.shape}, and the catalogue has {n_rows:,} rows. "
            "Give one label for each row."
        )
    if labels.dtype.kind == "f":
        whole = np.isfinite(labels).all() and (labels == labels.round()).all()
    else:
        whole = labels.dtype.kind in "biu"
    if not whole or labels.min() < 0:
        raise InputError(
            "The labels must be whole numbers, from 0. To leave rows out, use Catalogue.select."
        )
    needed = int(labels.max()) + 1
    if not n_groups:
        n_groups = needed
    check_count(n_groups, f"The labels go up to {needed - 1}, but n_groups", least=needed)
    return labels.astype(int, copy=False), n_groups

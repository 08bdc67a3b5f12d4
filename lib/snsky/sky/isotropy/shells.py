"""Shells of redshift, and one pattern fitted in all of them together.

The fit gives an amplitude a for each column of each shell, and their Fisher matrix F. These hold
all that the rows say of the pattern. So any further fit, such as one dipole for a run of shells, is
a small least-squares fit to a, with the weights F.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import combinations
from typing import Any, Generic

import numpy as np

from snsky._common import InputError
from snsky._compute import Array, sum_over_rows
from snsky.sky.isotropy.least_squares import Estimator, LeastSquares, Unmeasurable
from snsky.sky.isotropy.template_fit import Label
from snsky.sky.isotropy.templates import Fit, TemplateFitter, best_of
from snsky.sky.nulls import NullTest
from snsky.sky.nulls.offsets import offset_covariance

USUAL_EDGES = (0.025, 0.05, 0.1, 0.2, 0.4)
LEAST_ROWS = 20
_MOST_SLICES = 4

# A shell may say nothing of some part of a pattern. A prior this many times wider than the largest
# useful error keeps F from being singular, and moves no amplitude that can be measured.
_WIDTH_OF_PRIOR = 100


class Shells:
    """The rows, divided at the ``edges``. A row that lies on an edge is in the nearer shell.

    ``bounds`` is the edges, with the least redshift before them and the greatest after.
    """

    def __init__(self, z: Array, edges: Sequence[float]) -> None:
        self.bounds = [float(z.min()), *map(float, edges), float(z.max())]
        self._z = z
        number = np.searchsorted(edges, z)
        self.members = np.array([number == each for each in range(len(edges) + 1)])

    def __len__(self) -> int:
        return len(self.members)

    def slices(self) -> Array:
        """Masks that cut each shell into up to four slices of redshift, with as many rows in each.

        On a patchy sky a step in redshift passes for a dipole, unless each slice has a mean of its
        own. One mean for the whole shell would remove only a step that falls on an edge.
        """
        masks = []
        for members in self.members:
            if members.any():
                n_slices = np.clip(members.sum() // LEAST_ROWS, 1, _MOST_SLICES)
                cuts = np.quantile(self._z[members], np.arange(1, n_slices) / n_slices)
                masks.extend(members & Shells(self._z, list(cuts)).members)
        return np.array(masks)


def filled_edges(z: Array, edges: Sequence[float] = USUAL_EDGES) -> list[float]:
    """The edges, less each that would leave too few rows in a shell."""
    kept = []
    rows_nearer = 0
    for edge in edges:
        rows_within = int(np.count_nonzero(z <= edge))
        if rows_within - rows_nearer >= LEAST_ROWS and len(z) - rows_within >= LEAST_ROWS:
            kept.append(edge)
            rows_nearer = rows_within
    return kept


def checked_edges(z: Array, edges: Any) -> list[float]:
    """A user's edges, which are all kept."""
    refusal = InputError(f"The edges are {edges!r}. Give the redshifts between shells, rising.")
    try:
        values = np.atleast_1d(np.asarray(edges, dtype=float))
    except (TypeError, ValueError):
        raise refusal from None
    if values.ndim != 1 or not np.isfinite(values).all() or (np.diff(values) <= 0).any():
        raise refusal
    for number, members in enumerate(Shells(z, list(values)).members):
        if not members.any():
            edge = values[min(number, len(values) - 1)]
            raise InputError(
                f"The edge at {edge:g} leaves a shell with no rows. Give only the redshifts "
                f"between shells: the rows run from {z.min():.3g} to {z.max():.3g}."
            )
    return list(values)


class ShellFit(Generic[Fit]):
    """The fit of a pattern of k ``columns`` to every shell at once.

    The ``fitter`` must be blind to the means of the shells' slices. A pattern counts as measured
    if its error is under ``largest_error`` on every axis.
    """

    def __init__(
        self,
        fitter: TemplateFitter,
        shells: Shells,
        columns: Array,
        largest_error: float,
        result: type[Fit],
        label: Label,
    ) -> None:
        self._shells = shells
        self._largest_error = largest_error
        self._result = result
        self._label = label
        self._weights = fitter.weights
        n_shells, k, n_rows = len(shells), *columns.shape
        self.n_amplitudes = n_shells * k
        # What a is for an amplitude of one in one column of one shell: (shells, k, amplitudes).
        self._units = np.eye(self.n_amplitudes).reshape(n_shells, k, -1)

        by_shell = (shells.members[:, None] * columns).reshape(-1, n_rows)
        weighted = fitter.least_squares.blind_weights(by_shell)
        self._change_of_fit = weighted @ fitter.change_of_fit
        # Single precision halves the memory and the time, and its rounding is far below the noise.
        self._weighted = weighted.astype(np.float32)

        fisher = weighted @ by_shell.T
        prior = np.eye(self.n_amplitudes) / (_WIDTH_OF_PRIOR * largest_error) ** 2
        self._fisher = (fisher + fisher.T) / 2 + prior
        self._covariance = np.linalg.inv(self._fisher)

        skies = fitter.skies
        of_sums = offset_covariance(skies.catalogue, skies.survey_offset, weighted)
        self._of_offsets = self._covariance @ of_sums @ self._covariance

    def amplitudes(self, residuals: Array) -> Array:
        """From (skies, rows), in single precision, to a: (skies, shells × k)."""
        sums = sum_over_rows(residuals, self._weighted.T) + self._change_of_fit
        return sums @ self._covariance

    def in_shell(self, number: int, amplitudes: NullTest) -> Fit | None:
        """One shell's pattern, whatever the others hold. None if it cannot be measured."""
        if number not in self._of_shells:
            return None
        return self._best_of({None: self._of_shells[number]}, amplitudes, self._label)

    def scan(self, amplitudes: NullTest, label: Label) -> Fit | None:
        """The best of one pattern for each run of neighbouring shells, and none outside it."""
        return self._best_of(self._of_runs, amplitudes, label) if self._of_runs else None

    @cached_property
    def _of_shells(self) -> dict[int, Estimator]:
        estimators = {}
        for number, pattern in enumerate(self._units):
            others = np.delete(self._units, number, axis=0).reshape(-1, self.n_amplitudes)
            with suppress(Unmeasurable):
                estimators[number] = self._estimator(pattern, others)
        return estimators

    @cached_property
    def _of_runs(self) -> dict[tuple[float, float], Estimator]:
        bounds = self._shells.bounds
        nothing_else = np.zeros((0, self.n_amplitudes))
        estimators = {}
        for start, stop in combinations(range(len(bounds)), 2):
            pattern = self._units[start:stop].sum(axis=0)
            with suppress(Unmeasurable):
                estimators[bounds[start], bounds[stop]] = self._estimator(pattern, nothing_else)
        return estimators

    def _estimator(self, pattern: Array, nuisance: Array) -> Estimator:
        least_squares = LeastSquares(lambda vectors: vectors @ self._fisher, nuisance)
        return least_squares.estimator(pattern, np.diag(self._fisher) ** -0.5, self._largest_error)

    def _best_of(
        self, estimators: Mapping[Any, Estimator], amplitudes: NullTest, label: Label
    ) -> Fit:
        to_scores = np.hstack([estimator.to_scores for estimator in estimators.values()])
        scores = amplitudes.map(lambda a: (a @ to_scores).reshape(len(a), len(estimators), -1))

        def covariance_of(estimator: Estimator) -> Array:
            of_offsets = estimator.row_weights @ self._of_offsets @ estimator.row_weights.T
            return estimator.covariance + of_offsets

        return best_of(estimators, scores, covariance_of, self._result, label, self._weights)

"""A fitted pattern: its size, its upper limit, and what the survey could have detected."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from snsky._common import InputError
from snsky._compute import Array, one_thread, stream
from snsky.sky.nulls import NullTest
from snsky.sky.pixels import centres

_RANDOM_DIRECTIONS = 96  # and their opposites, which makes as many as the 192 of a dipole
# An upper limit divides by the share of null skies with as small a fit as the data's. That share
# is taken to be at least this, so that it is well measured.
_LEAST_SHARE_OF_SKIES = 0.2
_BISECTIONS = 24
_FAR_ABOVE_NOISE = 20  # times the largest fit to a null sky: a pattern that is always detected


@dataclass(frozen=True)
class Label:
    """What a pattern is, and its unit: "%" for a fraction of H0, "km/s", or none."""

    name: str
    unit: str = ""
    searches_redshifts: bool = False  # if so, each template's key is (zmin, zmax)

    def size(self, value: float, error: float) -> str:
        if self.unit == "%":
            return f"{value:.2%} ± {error:.2%}"
        if self.unit == "km/s":
            return f"{value:,.0f} ± {error:,.0f} km/s"
        return f"{value:.3g} ± {error:.2g}"


@dataclass(frozen=True, eq=False, repr=False)
class TemplateFit:
    """A fitted pattern, and the patterns that isotropic skies give. Made by `fit_template`.

    Amplitudes are in the template's units. Where a method takes ``flows``, true makes it use the
    skies with flows.

    Attributes
    ----------
    vector, covariance
        The amplitude of each of k columns, and their (k, k) covariance. That comes from the
        noise of the smooth skies or, if the fit had `Weights`, from those, flows included.
    delta_chi2
        How much the pattern lowers χ². In a search, each sky takes its own best template.
    best
        In a search, the key of the data's best template, to which the rest refers.
    """

    vector: Array
    covariance: Array
    delta_chi2: NullTest
    best: Any
    _vectors: NullTest  # (skies, k)
    _scores: NullTest  # (skies, templates, k); the sum of a template's squares is its Δχ²
    _response: Array  # (k, templates × k): what the best template adds to the scores
    _label: Label
    _weights: str  # in words

    def __repr__(self) -> str:
        name = self._label.name
        return (
            f"{name[0].upper()}{name[1:]}{self._where_best()}: {self.text()}\n"
            f"Weights: {self._weights}\n"
            f"Δχ² = {self.delta_chi2!r}"
        )

    def text(self) -> str:
        """What was fitted, with its error and its unit."""
        errors = np.sqrt(np.diag(self.covariance))
        return ", ".join(map(self._label.size, self.vector, errors))

    def _where_best(self) -> str:
        if self.best is None:
            return ""
        if isinstance(self.best, float):
            return f", best at {self.best:.3g}"
        if self._label.searches_redshifts:
            return ", best from z = {:.3g} to {:.3g}".format(*self.best)
        return f", best at {self.best}"

    @property
    def amplitude(self) -> float:
        """The length of the vector. Noise alone makes it positive, so it is biased high."""
        return float(np.linalg.norm(self.vector))

    @property
    def sd(self) -> float:
        """The error of the vector along its own direction."""
        return error_along(self.vector, self.covariance)

    @property
    def null_amplitudes(self) -> Array:
        """The amplitude fitted to each smooth sky."""
        return np.linalg.norm(self._vectors.null, axis=1)

    def expected(self, level: float = 0.95, flows: bool = False) -> float:
        """The amplitude below which this share of the isotropic skies' fits fall."""
        check_probability("level", level)
        amplitudes = np.linalg.norm(_among(self._vectors, flows), axis=1)
        return float(np.quantile(amplitudes, level))

    def level(self, vector: Array) -> float:
        """The level, from 0 to 1, of the smallest confidence ellipsoid that holds the vector."""
        from scipy.special import chdtr

        if np.size(vector) != len(self.vector) or not np.isfinite(vector).all():
            raise InputError(f"Give {len(self.vector)} finite amplitudes, one for each column.")
        gap = self.vector - np.ravel(vector)
        return float(chdtr(len(gap), gap @ np.linalg.solve(self.covariance, gap)))

    def upper_limit(self, level: float = 0.95, flows: bool = False) -> float:
        """The amplitude above which, in any direction, a fit as small as this one is rare.

        The fit is linear, so a sky with the pattern gives a null sky's fit plus that pattern, and
        the amplitude's positive bias is in both. The chance of so small a fit is divided by
        its chance with no pattern, so that a lucky small fit cannot exclude what the survey
        could never have seen.
        """
        check_probability("level", level)
        asked = float(level), bool(flows)
        if asked not in self._known_limits:
            self._known_limits[asked] = self._find_limit(*asked)
        return self._known_limits[asked]

    @cached_property
    def _known_limits(self) -> dict[tuple[float, bool], float]:
        """A limit is slow to find, and the verdict, the results and the report each ask for it."""
        return {}

    @one_thread()
    def _find_limit(self, level: float, flows: bool) -> float:
        null_vectors = _among(self._vectors, flows)
        directions = self._directions()
        if len(self.vector) != 3:  # in more dimensions, random ones could miss the weakest
            weakest = np.linalg.eigh(null_vectors.T @ null_vectors)[1][:, -1]
            directions = np.vstack([directions, weakest])

        lengths = np.linalg.norm(null_vectors, axis=1)
        least_reach = float(np.quantile(lengths, _LEAST_SHARE_OF_SKIES, method="higher"))
        reach = max(self.amplitude, least_reach)
        rare = (1 - level) * np.mean(lengths <= reach)

        # A sky with the fit d stays within reach up to the larger root a of |d + a n|² = reach².
        along = directions @ null_vectors.T
        discriminant = along**2 + (reach**2 - lengths**2)
        largest = np.where(discriminant >= 0, np.sqrt(np.abs(discriminant)) - along, 0)
        return float(np.quantile(largest, 1 - rare, axis=1).max())

    def power(self, amplitude: float, alpha: float = 0.05, flows: bool = False) -> float:
        """How often a pattern of this size, in any direction, would reach p ≤ alpha.

        The pattern is added to every null sky, each time in the next of a set of directions.
        """
        check_probability("alpha", alpha)
        if not np.isfinite(amplitude):
            raise InputError(f"The amplitude is {amplitude!r}. Give a finite number.")
        scores = _among(self._scores, flows)
        threshold = np.quantile(_among(self.delta_chi2, flows), 1 - alpha)
        added = np.resize(amplitude * self._directions() @ self._response, scores.shape)
        return float(np.mean(best_delta_chi2(scores + added) > threshold))

    def detectable(self, power: float = 0.8, alpha: float = 0.05, flows: bool = False) -> float:
        """The smallest amplitude that has this `power`, found by bisection."""
        check_probability("power", power)
        too_weak = 0.0
        enough = _FAR_ABOVE_NOISE * float(np.linalg.norm(self._vectors.values[1:], axis=1).max())
        for _ in range(_BISECTIONS):
            middle = (too_weak + enough) / 2
            if self.power(middle, alpha, flows) < power:
                too_weak = middle
            else:
                enough = middle
        return enough

    def _directions(self) -> Array:
        """Unit vectors, spread evenly over the space of the amplitudes."""
        if len(self.vector) == 3:
            return centres(4)
        drawn = stream(0, "directions").standard_normal((_RANDOM_DIRECTIONS, len(self.vector)))
        drawn /= np.linalg.norm(drawn, axis=1, keepdims=True)
        return np.vstack([drawn, -drawn])


def size_of(fit: TemplateFit) -> str:
    """Its amplitude, with the error and the unit."""
    return fit._label.size(fit.amplitude, fit.sd)


def place(ra: float, dec: float) -> str:
    return f"RA {ra:.0f}°, Dec {dec:z.0f}°".replace("-", "−")


def best_delta_chi2(scores: Array) -> Array:
    """From scores of (skies, templates, k), the Δχ² of each sky's best template."""
    return np.einsum("stk,stk->st", scores, scores).max(axis=1)


def error_along(vector: Array, covariance: Array) -> float:
    """The error of a vector along its own direction, or for a zero one along the first axis."""
    if not vector.any():
        return float(np.sqrt(covariance[0, 0]))
    direction = vector / np.linalg.norm(vector)
    return float(np.sqrt(direction @ covariance @ direction))


def _among(test: NullTest, flows: bool) -> Array:
    return test.with_flows.null if flows else test.null


def check_probability(name: str, value: float) -> None:
    if not 0 < value <= 1:
        raise InputError(f"{name} is {value!r}. Give a fraction from 0 to 1, not a percentage.")

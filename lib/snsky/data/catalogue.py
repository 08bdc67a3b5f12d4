"""The Catalogue: supernovae with distances, positions and errors."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from snsky._common import InputError
from snsky._compute import Array, one_thread, times_triangle
from snsky.data import checks, rest_frames
from snsky.data.provenance import Provenance, left_out
from snsky.data.repeats import number_supernovae
from snsky.data.terminal import printable

# The arrays that hold a number for each row, and their units.
UNITS = {"z": "", "z_helio": "", "mu": "mag", "mu_err": "mag", "ra": "deg", "dec": "deg"}


def unit_vectors(ra: Array | float, dec: Array | float) -> Array:
    """Directions as (..., 3) unit vectors, from degrees: (cos δ cos α, cos δ sin α, sin δ)."""
    ra, dec = np.radians(ra), np.radians(dec)
    return np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Catalogue:
    """Supernovae, one row a light curve. Get one from `load` or `read_catalogue`.

    A catalogue is never changed in place: `dataclasses.replace` makes another. Each is checked as
    it is made, and a NaN distance, an error that is not positive or an array of the wrong length
    raises `snsky.InputError`. So does a covariance that is not symmetric and positive definite,
    when it is first used.

    Attributes
    ----------
    z, mu, mu_err
        Redshift, and distance modulus with its error in magnitudes. Each has the shape (N,).
    ra, dec
        ICRS degrees. NaN where a row has no position.
    ids
        Names. Rows with one name and one position are light curves of one supernova, and so
        are rows within two arcseconds and 0.001 in redshift.
    z_helio
        The redshift in the factor (1 + z) of the luminosity distance: the heliocentric
        one where that is used, and otherwise ``z``.
    covariance
        The whole covariance of ``mu`` in mag², shape (N, N), or None for independent errors.
        Where there is one, ``mu_err`` is the root of its diagonal.
    columns
        Further columns that were recognised, such as ``survey``, ``x1`` or ``zcmb``.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from snsky.data import simulate_survey
    >>> sne = simulate_survey(100, seed=1)
    >>> fainter = replace(sne, mu=sne.mu + 0.1)
    >>> north = fainter.select(sne.dec > 0, "in the south")
    >>> north.n_read, north.provenance.left_out[0].reason
    (100, 'in the south')
    """

    name: str
    z: Array
    mu: Array
    mu_err: Array
    ra: Array
    dec: Array
    ids: Array
    z_helio: Array
    covariance: Array | None = None
    columns: Mapping[str, Array] = field(default_factory=dict)
    simulated: bool = False
    provenance: Provenance = field(default_factory=Provenance)

    def __post_init__(self) -> None:
        arrays = {"ids": np.asarray(self.ids)}
        for name, unit in UNITS.items():
            arrays[name] = checks.as_numbers(getattr(self, name), f"{self.name}: {name}", unit)
        columns = {name: np.asanyarray(values) for name, values in self.columns.items()}
        checks.check_lengths(self.name, arrays, columns)
        checks.check_values(self.name, arrays)
        if self.covariance is not None:
            covariance = checks.as_numbers(self.covariance, f"{self.name}: covariance", "mag2")
            checks.check_covariance(self.name, covariance, arrays["mu_err"])
            arrays["covariance"] = covariance

        # Lists and the like are kept as arrays. This is how a frozen dataclass sets a field.
        for name, values in arrays.items():
            object.__setattr__(self, name, values)
        object.__setattr__(self, "columns", columns)

    def __len__(self) -> int:
        return len(self.z)

    def __repr__(self) -> str:
        kind = "simulated light curves" if self.simulated else "light curves"
        errors = "independent errors" if self.covariance is None else "full covariance"
        return printable(
            f"{self.name}: {len(self):,} {kind}, "
            f"{self.z.min():.3g} ≤ {self.provenance.redshift} ≤ {self.z.max():.3g}, {errors}"
        )

    @property
    def n_read(self) -> int:
        """The number of rows before any was left out."""
        return len(self) + sum(rows.count for rows in self.provenance.left_out)

    def select(self, keep: Array, reason: str = "not selected") -> Self:
        """The catalogue of the rows where ``keep``, a boolean mask of shape (N,), is true.

        The covariance is cut on both axes. The other rows are counted in ``provenance.left_out``,
        under ``reason``.
        """
        keep = np.asarray(keep)
        if keep.dtype != bool or keep.shape != self.z.shape:
            raise InputError(f"select needs {len(self)} true or false values, one for each row.")
        if keep.all():
            return self
        dropped = (*self.provenance.left_out, left_out(reason, self.ids[~keep]))
        if not keep.any():
            raise InputError(
                f"{self.name}: nothing is left after the cuts ({'; '.join(map(str, dropped))}). "
                "Widen the cuts, or mend those rows."
            )
        return replace(
            self,
            **{name: getattr(self, name)[keep] for name in UNITS},
            ids=self.ids[keep],
            covariance=None if self.covariance is None else self.covariance[np.ix_(keep, keep)],
            columns={name: values[keep] for name, values in self.columns.items()},
            provenance=replace(self.provenance, left_out=dropped),
        )

    def cut(self, zmin: float | None = None, zmax: float | None = None) -> Self:
        """The catalogue of the rows with ``zmin < z < zmax``. Either limit may be left out."""
        rows = self
        column = self.provenance.redshift
        if zmin is not None:
            rows = rows.select(rows.z > zmin, f"{column} not above {zmin:g}")
            if rows.provenance.zmin is None or zmin > rows.provenance.zmin:
                rows = rows._with_provenance(replace(rows.provenance, zmin=zmin))
        if zmax is not None:
            rows = rows.select(rows.z < zmax, f"{column} not below {zmax:g}")
            if rows.provenance.zmax is None or zmax < rows.provenance.zmax:
                rows = rows._with_provenance(replace(rows.provenance, zmax=zmax))
        return rows

    def _with_provenance(self, provenance: Provenance) -> Self:
        """As `replace`, but it checks nothing again, and keeps a covariance's factor."""
        rows = copy(self)
        object.__setattr__(rows, "provenance", provenance)
        return rows

    def with_redshift(self, column: str) -> Self:
        """The same rows, placed at another of the catalogue's redshifts, such as ``zCMB``.

        Rows where that is missing or not positive are left out. The factor 1 + z of the
        luminosity distance takes the heliocentric redshift, if the catalogue has one.
        """
        known = {name.lower(): name for name in self.columns if name.lower().startswith("z")}
        frame = self.provenance.frame_of(column)
        if frame == rest_frames.HELIOCENTRIC and "zhel" in known:
            known.setdefault(column.lower(), known["zhel"])  # whatever its table called it
        if column.lower() not in known:
            choices = ", ".join(known.values()) or "no other"
            raise InputError(f"{self.name} has no redshift {column!r}. It has {choices}.")
        key = known[column.lower()]
        rows = self.select(self.columns[key] > 0, f"{column} missing or not above 0")

        z = rows.columns[key]
        z_helio = rows.z_helio
        if np.array_equal(self.z_helio, self.z):  # the factor only follows z
            stated = rows.columns.get("zhel", z)
            z_helio = np.where(np.isnan(stated) | (stated == 0), z, stated)
        provenance = replace(rows.provenance, redshift=column)
        if column.lower() != self.provenance.redshift.lower() or not np.array_equal(z, rows.z):
            flows_removed = key.lower() in provenance.flows_removed
            words = rest_frames.in_words(column, frame, flows_removed)
            provenance = replace(
                provenance,
                frame_assumed=not frame,
                roles={**provenance.roles, "z": column} if provenance.roles else {},
                readings={**provenance.readings, "redshift": words},
            )
        return replace(rows, z=z, z_helio=z_helio, provenance=provenance)

    @cached_property
    def directions(self) -> Array:
        """Unit vectors towards the rows, shape (N, 3)."""
        if not (np.isfinite(self.ra) & np.isfinite(self.dec)).all():
            raise InputError(
                f"{self.name} has rows with no position, so it serves only for a fit to the "
                "whole sky. Read it without keep_unplaced to map it."
            )
        return unit_vectors(self.ra, self.dec)

    @cached_property
    def supernova(self) -> Array:
        """For each row, the number of its supernova, from 0. Repeated light curves share one."""
        return number_supernovae(self.ids, self.directions, self.z)

    def whiten(self, residuals: Array) -> Array:
        """Turn residuals r in magnitudes into independent numbers of variance one.

        They are L⁻¹ r, where L Lᵀ is the covariance, or r / σ for independent errors. Their
        squares sum to χ². Both r and the result have the shape (..., N).
        """
        residuals = _one_for_each_row(residuals, len(self), "whiten")
        if self.covariance is None:
            return residuals / self.mu_err
        from scipy.linalg import solve_triangular

        columns = residuals.reshape(-1, len(self)).T
        with one_thread():
            white = solve_triangular(self._root, columns, lower=True, check_finite=False)
        return white.T.reshape(residuals.shape)

    def colour(self, white: Array) -> Array:
        """The inverse of `whiten`: give independent numbers w this catalogue's errors.

        The result is L w, or σ w, in magnitudes. Both have the shape (..., N).
        """
        white = _one_for_each_row(white, len(self), "colour")
        if self.covariance is None:
            return white * self.mu_err
        # Single precision, where it is given, takes half of the time.
        root = self._single_root if white.dtype == np.float32 else self._root
        return times_triangle(white, root)

    def weigh(self, vectors: Array, rows: Array | None = None) -> Array:
        """C⁻¹ v for each of the vectors v, where C is the covariance of the given rows.

        ``rows`` holds n row numbers in any order, or is a boolean mask. By default it is all of
        the rows. The vectors have the shape (..., n), in the order of ``rows``, and so has the
        result. For independent errors it is v / σ².

        >>> from snsky.data import simulate_survey
        >>> sne = simulate_survey(5, seed=1, mu_err=0.5)
        >>> sne.weigh([1.0, 2.0], rows=[4, 0])
        array([4., 8.])
        """
        if rows is not None:
            rows = _row_numbers(rows, len(self))
        errors = self.mu_err if rows is None else self.mu_err[rows]
        vectors = _one_for_each_row(vectors, len(errors), "weigh")
        if self.covariance is None or len(errors) == 0:
            return vectors / errors**2
        from scipy.linalg import cho_solve

        columns = vectors.reshape(-1, len(errors)).T
        with one_thread():
            weighted = cho_solve((self._root_of(rows), True), columns, check_finite=False)
        return weighted.T.reshape(vectors.shape)

    @cached_property
    def _root(self) -> Array:
        """The lower triangle L, with L Lᵀ the covariance."""
        assert self.covariance is not None
        return self._factorised(self.covariance)

    @cached_property
    def _single_root(self) -> Array:
        return self._root.astype(np.float32)

    def _root_of(self, rows: Array | None) -> Array:
        """As `_root`, for the covariance of those rows, in that order."""
        assert self.covariance is not None
        if rows is None or np.array_equal(rows, np.arange(len(self))):
            return self._root
        if len(np.unique(rows)) < len(rows):
            raise InputError(
                f"{self.name}: a row is given twice, so the covariance of the rows has no inverse. "
                "Give each row once."
            )
        return self._factorised(self.covariance[np.ix_(rows, rows)])

    def _factorised(self, covariance: Array) -> Array:
        remedy = "Give the whole covariance of mu, statistical plus systematic."
        if not checks.is_symmetric(covariance):
            raise InputError(f"{self.name}: the covariance is not symmetric. {remedy}")
        with one_thread():
            root = checks.cholesky(covariance)
        if root is None:
            raise InputError(f"{self.name}: the covariance is not positive definite. {remedy}")
        return root


def _one_for_each_row(values: Array, rows: int, method: str) -> Array:
    """The values as an array. Without this check, a last axis of length 1 would be broadcast."""
    values = np.asarray(values)
    if values.shape[-1:] != (rows,):
        raise InputError(
            f"{method} needs {rows:,} values along the last axis, one for each row, and was given "
            f"the shape {values.shape}."
        )
    return values


def _row_numbers(rows: Array | slice, total: int) -> Array:
    """Row numbers from 0, out of a list of them, a boolean mask or a slice."""
    if isinstance(rows, slice):
        return np.arange(*rows.indices(total))
    rows = np.asarray(rows)
    if rows.dtype == bool and rows.shape == (total,):
        return np.flatnonzero(rows)
    if rows.size == 0:
        return np.zeros(0, dtype=int)
    if rows.ndim != 1 or rows.dtype.kind not in "iu" or rows.min() < -total or rows.max() >= total:
        raise InputError(
            f"The rows must be whole numbers from 0 to {total - 1:,}, or a mask of {total:,} true "
            "or false values."
        )
    return rows.astype(int) % total

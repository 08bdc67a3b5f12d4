"""A fit in every pixel, for the data and for every null sky, and the tests that follow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snsky._common import MAX_PIXEL_FITS, InputError
from snsky._compute import Array, one_thread, slices
from snsky.fit import Model, Posterior, information_gain
from snsky.fit.shortcuts.null_sky_likelihoods import SkyCompressor, SkyLikelihoods
from snsky.fit.shortcuts.skies_on_one_grid import posteriors_of_skies
from snsky.sky.averages import backreaction
from snsky.sky.isotropy.shared_pass import PreparedTest
from snsky.sky.nulls import NullSkies, NullTest
from snsky.sky.nulls.p_values import stacked
from snsky.sky.pixels import Pixels, check_pixels, occupied_index
from snsky.sky.spectrum import power_spectrum

# Below this many bits, a pixel's posterior is still mostly its prior.
UNINFORMED_BITS = 0.5
_MAPS_AT_A_TIME = 500  # with their empty pixels filled in, which can take much memory


@dataclass(frozen=True, eq=False, repr=False)
class PixelComparison:
    """Parameter maps, and how unusual they are. Made by `compare_pixels`.

    Attributes
    ----------
    pixels, model
        What was fitted.
    delta_chi2
        The pixel test: how much a fit in each pixel lowers χ², against one fit for the sky.
    """

    pixels: Pixels
    model: Model
    delta_chi2: NullTest
    _whole: SkyLikelihoods  # of the data and then the null skies
    _parts: SkyLikelihoods  # likewise, in the occupied pixels

    def __repr__(self) -> str:
        return (
            f"The {self.model.name} model in each pixel, against one fit to the sky: "
            f"{self.pixels!r}\nΔχ² = {self.delta_chi2!r}"
        )

    @cached_property
    def _occupied(self) -> Array:
        return self.pixels.count > 0

    # The posteriors take most of the time, and the test of Δχ² does not need them.
    @cached_property
    def _global_fits(self) -> Posterior:
        """Shape (skies,), with the data first."""
        return posteriors_of_skies(self._whole)[0]

    @cached_property
    def _pixel_fits(self) -> Posterior:
        """Every sky's means, (skies, occupied pixels), but only the data's errors, (pixels,)."""
        found = posteriors_of_skies(self._parts)
        means = {name: values.T for name, values in found.mean.items()}
        sds = {name: values[:, 0].copy() for name, values in found.sd.items()}
        return Posterior(means, sds)

    @cached_property
    def sky(self) -> Posterior:
        """The data's posterior for the whole sky."""
        return self._global_fits[0]

    @cached_property
    def maps(self) -> Posterior:
        """The data's posterior in each pixel, as RING maps. NaN where it is empty."""
        means = {}
        sds = {}
        for name in self.model.quantities:
            means[name] = self._as_map(self._pixel_fits.mean[name][0])
            sds[name] = self._as_map(self._pixel_fits.sd[name])
        return Posterior(means, sds)

    @cached_property
    def information(self) -> Array:
        """How far each pixel's posterior is from the prior, in bits."""
        return self._as_map(information_gain(self._parts.data))

    def _as_map(self, values: Array) -> Array:
        """From the occupied pixels, along the last axis, to them all."""
        full = np.full((*values.shape[:-1], len(self._occupied)), np.nan)
        full[..., self._occupied] = values
        return full

    def _test(self, values: Array) -> NullTest:
        """A test of values that are in the skies' order: the data, the smooth ones, the others."""
        return stacked(values, n_smooth=len(self.delta_chi2.null))

    @property
    def uninformed(self) -> Array:
        """The pixels whose posterior is less than half a bit from the prior."""
        return self.information < UNINFORMED_BITS

    def null_maps(self, name: str) -> Array:
        """The map of one quantity in every smooth null sky, shape (skies, pixels)."""
        return self._as_map(self._test(self._pixel_fits.mean[name]).null)

    def range(self, name: str) -> NullTest:
        """A test of one quantity's largest pixel value less its smallest."""
        return self._test(np.ptp(self._pixel_fits.mean[name], axis=1))

    @one_thread()
    def spectrum(self, name: str) -> dict[int, NullTest]:
        """A test of C_ℓ for each ℓ from 1, of the map less that sky's own global value."""
        maps = self._pixel_fits.mean[name] - self._global_fits.mean[name][:, None]
        parts = slices(len(maps), _MAPS_AT_A_TIME)
        power = np.concatenate([power_spectrum(self._as_map(maps[part])) for part in parts])
        return {ell: self._test(power[:, ell]) for ell in range(1, power.shape[1])}

    def backreaction(self) -> NullTest:
        """A test of the size of the backreaction term, 2 Var(H0) / mean(H0)²."""
        return self._test(-backreaction(self._pixel_fits.mean["h0"]))

    @one_thread()
    def significance(self, name: str) -> tuple[Array, NullTest]:
        """Each pixel's distance from isotropy in σ, and a test of the largest of them.

        The distance is from what the smooth skies give in that pixel for the same global fit.
        The largest is compared with each null sky's largest, which allows for having looked
        at every pixel. With only a handful of skies there is no σ, and every distance is 0.
        """
        maps = self._pixel_fits.mean[name]
        global_fits = [self._global_fits.mean[each] for each in self.model.parameters]
        predictors = np.column_stack([np.ones(len(maps)), *global_fits])
        n_smooth = 1 + len(self.delta_chi2.null)  # with the data
        scores = _studentised_residuals(maps, predictors, n_smooth)
        return self._as_map(scores[0]), self._test(np.abs(scores).max(axis=1))


def _studentised_residuals(values: Array, predictors: Array, n_fitted: int) -> Array:
    """Each row's residual from a linear fit to the first ``n_fitted``, in units of its error.

    No row takes part in its own prediction or scatter. With h a row's leverage, its residual has
    the variance σ² (1 − h) if it was in the fit, and σ² (1 + h) if it was not.
    """
    freedom = n_fitted - predictors.shape[1]
    if freedom < 2:
        return np.zeros(values.shape)
    solver = np.linalg.pinv(predictors[:n_fitted])
    residuals = values - predictors @ (solver @ values[:n_fitted])
    sum_of_squares = np.sum(residuals[:n_fitted] ** 2, axis=0)
    leverage = np.sum(predictors @ (solver @ solver.T) * predictors, axis=1, keepdims=True)

    # The floors keep rounding errors from scoring in a pixel that never moves.
    fitted = residuals[:n_fitted] / np.sqrt(np.maximum(1 - leverage[:n_fitted], 1e-12))
    variance_without_it = (sum_of_squares - fitted**2) / (freedom - 1)
    fitted /= np.sqrt(np.maximum(variance_without_it, 1e-16))

    others = residuals[n_fitted:] / np.sqrt(1 + leverage[n_fitted:])
    others /= np.sqrt(np.maximum(sum_of_squares / freedom, 1e-16))
    return np.vstack([fitted, others])


def check_size(pixels: Pixels, n_skies: int) -> None:
    occupied = int(np.count_nonzero(pixels.count))
    if occupied * n_skies > MAX_PIXEL_FITS:
        raise InputError(
            f"{occupied:,} occupied pixels in {n_skies:,} null skies is more than "
            f"{MAX_PIXEL_FITS:,} fits, the limit. Lower --nside, or use --nulls "
            f"{MAX_PIXEL_FITS // occupied} or fewer."
        )


def compare_pixels(skies: NullSkies, pixels: Pixels, progress: bool = False) -> PixelComparison:
    """Fit every pixel of the data and of each null sky, with the skies' model.

    The test is of Δχ²: the least χ² of one fit to the whole sky, less the sum of the least χ² in
    each pixel. Both use each pixel's own block of the covariance. Returns a `PixelComparison`,
    which also gives the maps of the exact posterior, and tests of those.

    Examples
    --------
    >>> sne = data.add_dipole(data.simulate_survey(500, seed=1), 0.1, 0, 0)
    >>> found = sky.compare_pixels(sky.NullSkies(sne, n=99, flows=0), sky.pixelate(sne))
    >>> print(found.delta_chi2.p_value)
    0.01
    """
    return prepare_pixels(skies, pixels, progress).run(skies, "Null skies" if progress else None)


@one_thread()
def prepare_pixels(
    skies: NullSkies, pixels: Pixels, progress: bool
) -> PreparedTest[PixelComparison]:
    check_pixels(pixels, skies.catalogue)
    check_size(pixels, skies.n)
    compressor = SkyCompressor(skies.catalogue, skies.model, occupied_index(pixels), skies.fitted)

    def finish(vectors: NullTest) -> PixelComparison:
        whole, parts = compressor.likelihoods(vectors.values, progress)
        gain = parts.gain_of_groups()
        delta_chi2 = stacked(gain, n_smooth=len(vectors.null))
        return PixelComparison(pixels, skies.model, delta_chi2, whole, parts)

    return PreparedTest(compressor.vectors, finish)

"""What the scan's blindness to redshift buys, and what it costs in power.

The skies are Gaussian, with a known covariance, and the fits share no code with the library's.
Everything is whitened first. Noise is then a standard normal number for each row, and the Δχ² of a
pattern is the squared length of a sky's projection on it.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import surveys
from astropy.cosmology import FlatLambdaCDM
from calibrate_verdict import LEVEL, MOST_FALSE_ALARMS
from pages import markdown, write_page
from scipy.linalg import orth, solve_triangular
from scipy.stats import rankdata
from universes import TRUTH, modulus, public, velocity_covariance

from snsky._compute import Array
from snsky.data import Catalogue

SKIES = 20_000

EDGES = (0.025, 0.05, 0.1, 0.2, 0.4)
KNOTS = 6
SLICES = 4


def model_shapes(z: Array) -> Array:
    """How μ changes with H0 and with ΩM, in the flat model."""
    denser = FlatLambdaCDM(H0=TRUTH.H0, Om0=TRUTH.Om0 + 0.01)
    return np.array([np.ones(len(z)), (denser.distmod(z) - TRUTH.distmod(z)).value])


def with_broken_line(z: Array) -> Array:
    knots = np.quantile(np.log(z), np.linspace(0, 1, KNOTS))
    line = [np.interp(np.log(z), knots, heights) for heights in np.eye(KNOTS)]
    return np.vstack([model_shapes(z), line])


def with_shells_means(z: Array) -> Array:
    steps = [z > edge for edge in EDGES]
    return np.vstack([with_broken_line(z), steps])


def with_slices_means(z: Array) -> Array:
    shell = np.searchsorted(EDGES, z)
    shares = np.arange(1, SLICES) / SLICES
    cuts = np.concatenate([np.quantile(z[shell == each], shares) for each in np.unique(shell)])
    steps = [z > cut for cut in cuts]
    return np.vstack([with_shells_means(z), steps])


BLINDNESS: dict[str, Callable[[Array], Array]] = {
    "The model's parameters": model_shapes,
    "And the broken line": with_broken_line,
    "And each shell's mean": with_shells_means,
    "And each slice's mean, as in the verdict": with_slices_means,
}


class PlainFits:
    """Least squares at these rows, whose covariance is that of their errors and of the flows."""

    def __init__(self, rows: Catalogue) -> None:
        self.z = rows.z
        self.directions = rows.directions.T
        self.mag_per_speed = (modulus(rows.z, 50.0) - modulus(rows.z, -50.0)) / 100
        of_flows = velocity_covariance(rows) * np.outer(self.mag_per_speed, self.mag_per_speed)
        of_errors = np.diag(rows.mu_err**2) if rows.covariance is None else rows.covariance
        self._root = np.linalg.cholesky(of_errors + of_flows)

    def whiten(self, vectors: Array) -> Array:
        return solve_triangular(self._root, vectors.T, lower=True).T

    def delta_chi2(self, white_skies: Array, pattern: Array, shapes: Array) -> Array:
        """Of the pattern in each sky, when the shapes are fitted beside it."""
        shape_axes = orth(self.whiten(shapes).T)
        white_pattern = self.whiten(pattern).T
        pattern_axes = orth(white_pattern - shape_axes @ (shape_axes.T @ white_pattern))
        return np.sum((white_skies @ pattern_axes) ** 2, axis=1)

    def scan(self, white_skies: Array, shapes: Array) -> Array:
        """Each sky's largest Δχ² for a dipole in a run of shells."""
        of_each_run = []
        for zmin, zmax in combinations([0, *EDGES, np.inf], 2):
            inside = (self.z > zmin) & (self.z <= zmax)
            of_each_run.append(self.delta_chi2(white_skies, inside * self.directions, shapes))
        return np.max(of_each_run, axis=0)

    def three_patterns(self, white_skies: Array) -> list[Array]:
        """Δχ² of the dipole, the bulk flow and the quadrupole, each at all distances."""
        x, y, z = self.directions
        quadrupole = np.array([x * y, x * z, y * z, x**2 - y**2, 3 * z**2 - 1])
        patterns = (self.directions, self.mag_per_speed * self.directions, quadrupole)
        shapes = with_broken_line(self.z)
        return [self.delta_chi2(white_skies, pattern, shapes) for pattern in patterns]


def isotropic_then_planted(fits: PlainFits, planted: Array, rng: np.random.Generator) -> Array:
    """Twice `SKIES` whitened skies. Those of the second half also hold what is planted, in mag."""
    skies = rng.standard_normal((2 * SKIES, len(fits.z)))
    skies[SKIES:] += fits.whiten(planted)
    return skies


def share_found(tests: list[Array]) -> float:
    """The share of planted skies whose least p-value is under that of 95% of the isotropic ones."""
    least_of_isotropic = np.full(SKIES, np.inf)
    least_of_planted = np.full(SKIES, np.inf)
    for values in tests:
        isotropic, planted = np.split(values, 2)
        least_of_isotropic = np.minimum(least_of_isotropic, rankdata(-isotropic))
        ranks = 1 + np.searchsorted(np.sort(-isotropic), -planted)
        least_of_planted = np.minimum(least_of_planted, ranks)
    return float(np.mean(least_of_planted <= np.quantile(least_of_isotropic, LEVEL)))


def main() -> int:
    rng = np.random.default_rng(0)

    pantheon = PlainFits(public("pantheon+"))
    axes = surveys.random_directions(rng, SKIES)
    inside = (pantheon.z > 0.05) & (pantheon.z <= 0.2)
    dipoles = -5 * np.log10(1 + 0.03 * axes @ (inside * pantheon.directions))
    tilted = isotropic_then_planted(pantheon, dipoles, rng)
    patterns = pantheon.three_patterns(tilted)

    patchy = PlainFits(surveys.patchy(meeting=0.13)(rng))
    stepped = isotropic_then_planted(patchy, 0.1 * (patchy.z > 0.13), rng)

    shares = []
    for shapes_at in BLINDNESS.values():
        scan = pantheon.scan(tilted, shapes_at(pantheon.z))
        false_alarms = share_found([patchy.scan(stepped, shapes_at(patchy.z))])
        shares.append([false_alarms, share_found([scan]), share_found([*patterns, scan])])

    header = (
        "The scan is blind to",
        "Its false alarms from the step",
        "It finds the dipole, by itself",
        "Together with the three patterns",
    )
    rows = [
        [name, *(f"{share:.0%}" for share in row)]
        for name, row in zip(BLINDNESS, shares, strict=True)
    ]
    table = markdown(header, rows)
    print(table)
    write_page("_scan_blindness.md", "calibrate", f"Each share is of {SKIES:,} skies.", table)
    false_alarms_of_the_verdicts_scan = shares[-1][0]
    return 0 if false_alarms_of_the_verdicts_scan <= MOST_FALSE_ALARMS else 1


if __name__ == "__main__":
    raise SystemExit(main())

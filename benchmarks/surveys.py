"""The universes on which the verdict is tried: surveys with flows, mistakes and signals.

Like those of universes.py, they are made plainly, and with none of the verdict's code.
"""

from dataclasses import replace

import numpy as np
from universes import (
    TRUTH,
    Maker,
    growth_speed,
    lumpy,
    modulus,
    planck_power,
    public,
)

from snsky._compute import Array
from snsky.data import Catalogue
from snsky.data.catalogue import unit_vectors

_WAVES = 2000
TRUE_DIPOLE = ("true_x", "true_y", "true_z")


def random_directions(rng: np.random.Generator, n: int) -> Array:
    vectors = rng.normal(size=(n, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _rows(z: Array, directions: Array, error: float) -> Catalogue:
    x, y, north = directions.T
    return Catalogue(
        name="Simulated survey",
        ids=np.array([f"sn{number}" for number in range(len(z))]),
        z=z,
        z_helio=z,
        mu=modulus(z),
        mu_err=np.full(len(z), error),
        ra=np.degrees(np.arctan2(y, x)) % 360,
        dec=np.degrees(np.arcsin(north)),
        simulated=True,
    )


def two_depths(n_near: int = 300, n_far: int = 500, nearest: float = 0.01) -> Maker:
    """Supernovae from z = 0.01 to 0.08, and from 0.1 to 0.8, each good to 0.12 mag."""
    rng = np.random.default_rng(0)
    z = np.concatenate([rng.uniform(nearest, 0.08, n_near), rng.uniform(0.1, 0.8, n_far)])
    rows = _rows(z, random_directions(rng, len(z)), 0.12)
    return lumpy(rows, rows.mu_err)


def deeper_in_the_south(n: int = 900) -> Maker:
    """Galaxies good to 0.2 mag, out to z = 0.06 in the south and 0.035 in the north."""
    rng = np.random.default_rng(0)
    directions = random_directions(rng, n)
    depth = np.where(directions[:, 2] < 0, 0.06, 0.035)
    rows = _rows(rng.uniform(0.01, depth), directions, 0.2)
    return lumpy(rows, rows.mu_err)


def patchy(n: int = 900, meeting: float = 0.1) -> Maker:
    """Two surveys, from z = 0.01 to 0.8. The nearer sees north of −20°, the other south of 20°."""
    rng = np.random.default_rng(0)
    z = np.exp(rng.uniform(np.log(0.01), np.log(0.8), n))
    sin_dec = rng.uniform(np.sin(np.radians(-20)), 1, n) * np.where(z > meeting, -1, 1)
    directions = unit_vectors(rng.uniform(0, 360, n), np.degrees(np.arcsin(sin_dec)))
    rows = _rows(z, directions, 0.12)
    return lumpy(rows, rows.mu_err)


def small_fields(n_near: int = 200, n_far: int = 700) -> Maker:
    """Like DES: the whole sky from z = 0.025 to 0.09, and four fields 3° wide from 0.1 to 1.1."""
    rng = np.random.default_rng(0)
    centres = np.array([(54.0, -28.0), (36.0, -5.0), (42.0, 0.0), (9.0, -43.0)])
    places = centres[rng.integers(4, size=n_far)] + rng.uniform(-1.5, 1.5, (n_far, 2))
    directions = np.vstack([random_directions(rng, n_near), unit_vectors(*places.T)])
    z = np.append(rng.uniform(0.025, 0.09, n_near), rng.triangular(0.1, 0.45, 1.1, n_far))
    rows = _rows(z, directions, 0.15)
    return lumpy(rows, rows.mu_err)


def pantheon() -> Maker:
    """Pantheon+'s positions and its full covariance, with flows on top."""
    rows = public("pantheon+")
    assert rows.covariance is not None
    return lumpy(rows, rows.covariance)


def large(n: int = 20_000) -> Maker:
    """Evenly through the volume from z = 0.01 to 0.12. The flows are a sum of plane waves."""
    rng = np.random.default_rng(0)
    z = np.cbrt(rng.uniform(0.01**3, 0.12**3, n))
    rows = _rows(z, random_directions(rng, n), 0.12)
    places = rows.directions * TRUTH.comoving_distance(z).value[:, None] * TRUTH.h

    # A wave moves matter along its own direction. Together the waves must give the variance of
    # the velocity, (a H f D)² ∫ P(k) dk / 2π².
    k = np.geomspace(3e-4, 1, _WAVES)
    sizes = np.sqrt(planck_power(k) * np.gradient(k) / (2 * np.pi**2))
    along = random_directions(rng, _WAVES)
    phases = (places @ (along.T * k)).astype(np.float32)
    speeds = (growth_speed(z)[:, None] * (rows.directions @ along.T) * sizes).astype(np.float32)
    waves = np.hstack([speeds * np.cos(phases), speeds * np.sin(phases)])

    def make(rng: np.random.Generator) -> Catalogue:
        speed = waves @ rng.standard_normal(2 * _WAVES, dtype=np.float32)
        return replace(rows, mu=modulus(z, speed.astype(float)) + rng.normal(0, rows.mu_err))

    return make


def with_wrong_redshifts(make: Maker, count: int = 4) -> Maker:
    """A few redshifts are replaced by values under 0.01."""

    def mistyped(rng: np.random.Generator) -> Catalogue:
        rows = make(rng)
        wrong = rng.choice(len(rows), count, replace=False)
        z = rows.z.copy()
        z[wrong] = rng.uniform(0.002, 0.01, count)
        return replace(rows, z=z, z_helio=z)

    return mistyped


def with_contaminants(make: Maker, share: float = 0.04) -> Maker:
    """Some of the rows are not of type Ia, and are 0.5 to 2.5 mag too faint."""

    def contaminated(rng: np.random.Generator) -> Catalogue:
        rows = make(rng)
        others = rng.choice(len(rows), round(share * len(rows)), replace=False)
        mu = rows.mu.copy()
        mu[others] += rng.uniform(0.5, 2.5, len(others))
        return replace(rows, mu=mu)

    return contaminated


def with_selection_bias(make: Maker, largest: float, depth: float) -> Maker:
    """Only the bright are seen far away: μ is too small by ``largest`` × (z / depth)².

    Beyond that depth the bias grows no more.
    """

    def biased(rng: np.random.Generator) -> Catalogue:
        rows = make(rng)
        return replace(rows, mu=rows.mu - largest * np.minimum(rows.z / depth, 1) ** 2)

    return biased


def with_step(make: Maker, step: float, redshift: float) -> Maker:
    """Every μ beyond this redshift is too large by the step, as where two surveys meet."""

    def stepped(rng: np.random.Generator) -> Catalogue:
        rows = make(rng)
        return replace(rows, mu=rows.mu + step * (rows.z > redshift))

    return stepped


def with_dipole(make: Maker, amplitude: float, zmin: float = 0, zmax: float = np.inf) -> Maker:
    """H0 is larger by this fraction towards a random direction, and smaller away from it.

    That holds from zmin to zmax. The columns `TRUE_DIPOLE` give each row's.
    """

    def tilted(rng: np.random.Generator) -> Catalogue:
        rows = make(rng)
        inside = (rows.z > zmin) & (rows.z <= zmax)
        dipoles = amplitude * random_directions(rng, 1) * inside[:, None]
        mu = rows.mu - 5 * np.log10(1 + np.sum(dipoles * rows.directions, axis=1))
        truth = dict(zip(TRUE_DIPOLE, dipoles.T, strict=True))
        return replace(rows, mu=mu, columns={**rows.columns, **truth})

    return tilted

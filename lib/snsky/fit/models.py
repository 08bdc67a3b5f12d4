"""Models of the expansion, and the distances they predict."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from snsky._common import InputError
from snsky._compute import Array
from snsky.fit.distances import comoving_distance, curvature_factor

C_KM_S = 299_792.458

# A model is excluded if H falls below half of H0 within the catalogue's redshifts. This keeps
# out H² < 0, and the strip beside it where distances change too sharply to interpolate.
MIN_E_SQUARED = 0.25
_MOST_PARAMETERS = 3  # besides H0. Each multiplies the nodes of a posterior's grid by thirty


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model:
    """A history of the expansion. Every model also has ``h0``, with a flat prior above zero.

    Two models are equal if they have the same name, priors, functions and ``h0``, so a copy
    equals its original. A model can be pickled, as a process pool needs, if its functions can:
    write them with ``def`` at the top level of a module, and not with ``lambda``.

    Attributes
    ----------
    name
        What to call it.
    priors
        Up to three parameters, each with the (low, high) ends of its uniform prior.
    e_squared
        ``e_squared(z, **parameters)`` gives (H(z)/H0)², and must broadcast.
    curvature
        ``curvature(**parameters)`` gives Ωk. None means flat.
    derived
        More quantities to report, each a function of the parameters.
    h0
        A fixed H0 in km/s/Mpc, or None to fit it.

    Examples
    --------
    >>> fit.Model(name="power law", priors={"n": (0, 2)}, e_squared=lambda z, n: (1 + z) ** (2 * n))
    power law: 0 ≤ n ≤ 2, h0 > 0
    """

    name: str
    priors: Mapping[str, tuple[float, float]]
    e_squared: Callable[..., Any]
    curvature: Callable[..., Any] | None = None
    derived: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    h0: float | None = None

    def __post_init__(self) -> None:
        if len(self.priors) > _MOST_PARAMETERS or "h0" in self.priors:
            raise InputError(f"{self.name}: give priors for at most three parameters, not for h0.")
        for name, (low, high) in self.priors.items():
            if not -np.inf < low < high < np.inf:
                raise InputError(f"{self.name}: the prior of {name} must be finite, low < high.")
        if not self.parameters:
            raise InputError(f"{self.name}: at least one parameter must stay free.")
        if self.h0 is not None and not 0 < self.h0 < np.inf:
            raise InputError(f"{self.name}: a fixed h0 must be above zero, in km/s/Mpc.")
        if twice := set(self.derived) & set(self.parameters):
            raise InputError(f"{self.name}: {min(twice)} cannot be both free and derived.")

        # Its own copies, which the caller cannot change. This is how a frozen dataclass sets them.
        priors = {name: (low, high) for name, (low, high) in self.priors.items()}
        object.__setattr__(self, "priors", priors)
        object.__setattr__(self, "derived", dict(self.derived))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        if self._description != other._description:
            return False
        return all(map(_same_function, self._functions, other._functions))

    def __hash__(self) -> int:
        return hash(self._description)

    @property
    def _description(self) -> tuple[Any, ...]:
        """All but the functions. The order of the parameters counts, since samplers use it."""
        h0 = None if self.h0 is None else float(self.h0)
        ends = tuple((float(low), float(high)) for low, high in self.priors.values())
        return self.name, self.quantities, ends, h0

    @property
    def _functions(self) -> tuple[Any, ...]:
        return self.e_squared, self.curvature, *self.derived.values()

    def __repr__(self) -> str:
        parts = [f"{low:g} ≤ {name} ≤ {high:g}" for name, (low, high) in self.priors.items()]
        parts.append("h0 > 0" if self.h0 is None else f"h0 = {self.h0:g}")
        return f"{self.name}: {', '.join(parts)}"

    @property
    def parameters(self) -> tuple[str, ...]:
        """The free parameters, in the order that samplers use. ``h0`` is last."""
        return (*self.priors, "h0") if self.h0 is None else tuple(self.priors)

    @property
    def quantities(self) -> tuple[str, ...]:
        """The free parameters, then the derived ones."""
        return (*self.parameters, *self.derived)

    def fix(self, **values: float) -> Model:
        """The same model with some parameters held at the given values, as a new `Model`.

        Examples
        --------
        >>> fit.CURVED.fix(omega_lambda=0).parameters
        ('omega_m', 'h0')
        """
        if unknown := set(values) - set(self.parameters):
            raise InputError(f"{self.name} has no free {min(unknown)}; it has {self.parameters}.")
        if not np.isfinite(list(values.values())).all():
            raise InputError(f"{self.name}: a parameter can be held only at a finite value.")
        if not values:
            return self
        held = {name: float(value) for name, value in values.items() if name != "h0"}
        return replace(
            self,
            name=", ".join([self.name, *(f"{name} = {value:g}" for name, value in values.items())]),
            priors={name: ends for name, ends in self.priors.items() if name not in held},
            e_squared=partial(self.e_squared, **held),
            curvature=None if self.curvature is None else partial(self.curvature, **held),
            derived={name: partial(rule, **held) for name, rule in self.derived.items()},
            h0=values.get("h0", self.h0),
        )

    def distance_modulus(self, z: Array, z_helio: Array | None = None, **parameters: Any) -> Array:
        """The distance modulus at each redshift, in magnitudes, by direct integration.

        μ = 5 log10((1 + z_helio) D_M / Mpc) + 25. D_M is the comoving distance, c ∫ dz/H from 0
        to z, corrected for curvature. ``z_helio`` is z unless it is given, and ``h0`` is in
        km/s/Mpc. The parameters may be arrays that broadcast with ``z``. The result is NaN
        where H² is negative on the way.

        Examples
        --------
        >>> print(fit.FLAT.distance_modulus(np.array([0.1, 1.0]), omega_m=0.3, h0=70).round(2))
        [38.32 44.1 ]
        """
        if set(parameters) != set(self.parameters):
            raise InputError(f"{self.name} needs exactly {', '.join(self.parameters)}.")
        h0 = parameters.pop("h0", self.h0)
        z = np.asarray(z, dtype=float)
        stretch = 1 + (z if z_helio is None else z_helio)
        with np.errstate(invalid="ignore"):
            distance = comoving_distance(self.e_squared, z, parameters)
            if self.curvature is not None:
                distance = distance * curvature_factor(self.curvature(**parameters) * distance**2)
            return 5 * np.log10(stretch * distance * C_KM_S / h0) + 25


def with_unit(text: str, name: str) -> str:
    """A value as text, and then the unit of the quantity with that name. Only H0 has one."""
    return f"{text} km/s/Mpc" if name == "h0" else text


def _same_function(first: Any, second: Any) -> bool:
    """Python's equality, but two partials are the same if they give one function the same values.

    `Model.fix` makes partials, and Python takes each of those to be equal only to itself.
    """
    if first is second:
        return True
    try:
        if isinstance(first, partial) and isinstance(second, partial):
            return _same_function(first.func, second.func) and _same_arguments(first, second)
        return bool(first == second)
    except ValueError:  # an object that holds arrays, whose == is neither true nor false
        return False


def _same_arguments(first: partial[Any], second: partial[Any]) -> bool:
    ours = dict(enumerate(first.args)) | first.keywords
    theirs = dict(enumerate(second.args)) | second.keywords
    if ours.keys() != theirs.keys():
        return False
    return all(np.array_equal(value, theirs[key]) for key, value in ours.items())


# The functions of the three models have names, since a lambda cannot be pickled.


def _curved(z: Array, omega_m: Array, omega_lambda: Array) -> Array:
    # ΩM (1 + z)³ + Ωk (1 + z)² + ΩΛ, with Ωk = 1 − ΩM − ΩΛ
    square = (1 + z) ** 2
    return omega_m * (z * square) + omega_lambda * (1 - square) + square


def _curved_omega_k(omega_m: Array, omega_lambda: Array) -> Array:
    return 1 - omega_m - omega_lambda


def _curved_q0(omega_m: Array, omega_lambda: Array) -> Array:
    return omega_m / 2 - omega_lambda


def _flat(z: Array, omega_m: Array) -> Array:
    return 1 + omega_m * ((1 + z) ** 3 - 1)


def _flat_omega_lambda(omega_m: Array) -> Array:
    return 1 - omega_m


def _flat_omega_k(omega_m: Array) -> float:
    return 0.0


def _flat_q0(omega_m: Array) -> Array:
    return 1.5 * omega_m - 1


def _constant_jerk(z: Array, q0: Array, j0: Array) -> Array:
    # With u = ln(1 + z), a constant jerk means (E²)'' − 3 (E²)' + 2 (1 − j0) E² = 0. The rate s
    # is imaginary for j0 < −1/8, where the hyperbolic functions turn into circular ones.
    u = np.log1p(z)
    s = np.maximum(np.sqrt(np.abs(1 + 8 * j0)) / 2, 1e-30)
    even = np.cosh(s * u)
    odd = np.sinh(s * u)
    circular = j0 < -1 / 8
    if np.any(circular):
        even = np.cos(s * u, out=np.asarray(even), where=circular)
        odd = np.sin(s * u, out=np.asarray(odd), where=circular)
    return (1 + z) ** 1.5 * (even + (2 * q0 + 0.5) / s * odd)


CURVED = Model(
    name="curved",
    priors={"omega_m": (0, 1), "omega_lambda": (0, 1)},
    e_squared=_curved,
    curvature=_curved_omega_k,
    derived={"omega_k": _curved_omega_k, "q0": _curved_q0},
)

FLAT = Model(
    name="flat",
    priors={"omega_m": (0, 1)},
    e_squared=_flat,
    derived={"omega_lambda": _flat_omega_lambda, "omega_k": _flat_omega_k, "q0": _flat_q0},
)

KINEMATIC = Model(
    name="kinematic",
    priors={"q0": (-2, 1), "j0": (-5, 5)},
    e_squared=_constant_jerk,
)

MODELS = {model.name: model for model in (CURVED, FLAT, KINEMATIC)}

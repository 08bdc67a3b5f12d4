"""Parameters as they travel inside the library: as an array θ.

It has a row for each parameter, in the order of `Model.parameters`, and a column for each point.
Where H0 is not needed, its row may be left off.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from snsky._common import InputError
from snsky._compute import Array
from snsky.fit.models import Model


def prior_bounds(model: Model) -> Array:
    """The low and the high ends of the prior, shape (2, parameters other than H0)."""
    return np.array(list(model.priors.values()), dtype=float).reshape(-1, 2).T


def by_name(model: Model, theta: Array) -> dict[str, Array]:
    """The rows of θ other than H0, under their names."""
    return dict(zip(model.priors, theta, strict=False))


def derived_values(model: Model, theta: Array) -> list[Array]:
    """A row for each of the model's derived quantities."""
    named = by_name(model, theta)
    return [np.broadcast_to(rule(**named), theta.shape[1:]) for rule in model.derived.values()]


def with_derived(model: Model, theta: Array) -> Array:
    """A row for each of the model's quantities: those of θ, and then the derived ones."""
    return np.array([*theta, *derived_values(model, theta)])


def as_theta(model: Model, parameters: Mapping[str, Any]) -> Array:
    """θ from a user's parameters, broadcast together: shape (parameters, ...).

    A held or derived quantity may be among them, if it has the value that the model gives it.
    """
    needs = f"The {model.name} model needs exactly {', '.join(model.parameters)}"
    if missing := set(model.parameters) - set(parameters):
        raise InputError(f"{needs}, and {min(missing)} is missing.")
    free = np.broadcast_arrays(*(parameters[name] for name in model.parameters))
    theta = np.array(free, dtype=float)

    for name in sorted(set(parameters) - set(model.parameters)):
        implied = _implied(model, name, theta)
        if implied is None:
            raise InputError(f"{needs}, and has no {name}.")
        if not np.allclose(parameters[name], implied, atol=1e-6, equal_nan=True):
            raise InputError(f"{needs}. Its {name} is not free, and is not the value given.")
    return theta


def _implied(model: Model, name: str, theta: Array) -> Any:
    """The value of a held or derived quantity, or None if the model has none of that name."""
    if name == "h0":
        return model.h0
    if name in model.derived:
        return model.derived[name](**by_name(model, theta))
    if isinstance(model.e_squared, partial):  # as `Model.fix` leaves it
        return model.e_squared.keywords.get(name)
    return None

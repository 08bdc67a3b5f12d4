"""What is kept of Markov chains, and whether to trust it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from snsky._common import InputError
from snsky._compute import Array
from snsky.fit.models import Model
from snsky.fit.posterior import Posterior
from snsky.fit.theta import with_derived

BATCHES = 20
R_HAT_LIMIT = 1.05


def _r_hat(means: Array, variances: Array, length: int) -> Array:
    """From the means and variances of pieces of chain, which run along the last axis."""
    within = variances.mean(axis=-1) * length / (length - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt((length - 1) / length + means.var(axis=-1, ddof=1) / within)


def r_hat(samples: Array) -> float:
    """The split R-hat of (steps, chains) samples: near 1 if all the half-chains are alike.

    For halves of n steps, it is √((n − 1)/n + B/W). B is the variance of their means, and W is
    the mean of their variances.
    """
    samples = np.asarray(samples)
    if samples.ndim != 2 or len(samples) < 4:
        raise InputError(
            f"The samples have shape {samples.shape}. Give (steps, chains), with 4 steps or more."
        )
    half = len(samples) // 2
    pieces = np.hstack([samples[:half], samples[-half:]])
    return float(_r_hat(pieces.mean(axis=0), pieces.var(axis=0), half))


@dataclass(frozen=True, eq=False, repr=False)
class Chains:
    """Chains after burn-in and thinning, as moments in 20 consecutive batches.

    Made by `run_chains` or `run_emcee`.

    Attributes
    ----------
    parameters
        The names of the sampled parameters.
    acceptance
        The fraction of accepted jumps of each chain, shape groups + (chains,).
    samples
        If they were kept, each quantity's samples, shape (steps,) + groups + (chains,).
    """

    parameters: tuple[str, ...]
    acceptance: Array
    samples: Mapping[str, Array] | None
    _mean: Mapping[str, Array]  # groups + (chains, batches)
    _variance: Mapping[str, Array]
    _batch_length: int

    def __repr__(self) -> str:
        return f"{self.acceptance.size} chains of {BATCHES * self._batch_length} kept samples"

    def _in_pieces(self, name: str, pieces: int) -> tuple[Array, Array]:
        """The mean and variance of each of a few equal pieces of every chain."""
        shape = (*self.acceptance.shape, pieces, -1)
        means = self._mean[name].reshape(shape)
        variances = self._variance[name].reshape(shape)
        return means.mean(axis=-1), variances.mean(axis=-1) + means.var(axis=-1)

    def each(self) -> Posterior:
        """The posterior according to each chain, shape groups + (chains,)."""
        means = {}
        sds = {}
        for name in self._mean:
            mean, variance = self._in_pieces(name, 1)
            means[name] = mean[..., 0]
            sds[name] = np.sqrt(variance[..., 0])
        return Posterior(means, sds)

    def pooled(self) -> Posterior:
        """Each group's chains together: the scatter within and between them, in quadrature."""
        each = self.each()
        means = {}
        sds = {}
        for name in self._mean:
            within = (each.sd[name] ** 2).mean(axis=-1)
            between = each.mean[name].var(axis=-1)
            means[name] = each.mean[name].mean(axis=-1)
            sds[name] = np.sqrt(within + between)
        return Posterior(means, sds)

    def monte_carlo_error(self) -> Posterior:
        """The errors of `pooled`'s means and standard deviations, from how the batches scatter.

        A batch is long enough to be nearly independent of the next. So the error of a mean over
        n batches is their scatter over √(n − 1).
        """
        pooled = self.pooled()
        batches = (-2, -1)  # the axes of a group's chains, and of their batches
        root_n = np.sqrt(BATCHES * self.acceptance.shape[-1] - 1)
        mean_errors = {}
        sd_errors = {}
        for name, mean in self._mean.items():
            mean_errors[name] = mean.std(axis=batches) / root_n
            deviation = mean - mean.mean(axis=batches, keepdims=True)
            variance_error = (self._variance[name] + deviation**2).std(axis=batches) / root_n
            # δσ = δ(σ²) / 2σ. A quantity that the model fixes has σ = 0, and no error.
            sd_errors[name] = variance_error / np.maximum(2 * pooled.sd[name], 1e-300)
        return Posterior(mean_errors, sd_errors)

    def r_hat(self, name: str) -> Array:
        """The split R-hat of one quantity in each group's chains, as `snsky.fit.r_hat` gives it."""
        means, variances = self._in_pieces(name, 2)
        halves = (*self.acceptance.shape[:-1], -1)
        length = self._batch_length * BATCHES // 2
        return _r_hat(means.reshape(halves), variances.reshape(halves), length)

    def unconverged(self) -> Array:
        """Which chains have an R-hat above 1.05, among their own quarters or in their group.

        The result is boolean, shape groups + (chains,), and false in an empty group.
        """
        quarter = self._batch_length * BATCHES // 4
        mixed = np.ones(self.acceptance.shape, dtype=bool)
        for name in self.parameters:
            mixed &= _r_hat(*self._in_pieces(name, 4), quarter) <= R_HAT_LIMIT
            mixed &= (self.r_hat(name) <= R_HAT_LIMIT)[..., None]
        return ~mixed & np.isfinite(self.acceptance)

    def effective_size(self, name: str) -> float:
        """How many independent samples one group's kept samples are worth.

        It is their number over the autocorrelation time, as emcee estimates it.
        """
        from emcee.autocorr import integrated_time

        if self.samples is None or self.acceptance.ndim != 1:
            raise InputError("The effective size needs one group's chains, with keep_samples=True.")
        return float(self.samples[name].size / integrated_time(self.samples[name], tol=0)[0])


def collect_chains(
    model: Model, batches: Iterable[tuple[Array, Array]], occupied: Array, keep: bool
) -> Chains:
    """Summarise batches of (steps, parameters, chains) samples, each with its acceptance.

    ``occupied``, of shape groups + (chains,), is true where a chain was run.
    """
    means = []
    variances = []
    acceptances = []
    kept = []
    for path, acceptance in batches:
        values = with_derived(model, path.swapaxes(0, 1))  # (quantities, steps, chains)
        mean = values.mean(axis=1)
        mean_square = np.einsum("qsc,qsc->qc", values, values) / len(path)
        means.append(mean)
        variances.append(np.maximum(mean_square - mean**2, 0))
        acceptances.append(acceptance)
        if keep:
            kept.append(values)

    def in_groups(values: Array) -> Array:
        """The last axis, of chains, laid out as ``occupied`` is, with NaN in the gaps."""
        full = np.full((*values.shape[:-1], *occupied.shape), np.nan)
        full[..., occupied] = values
        return full

    def named(values: Array) -> dict[str, Array]:
        # One memory order, so that sums round alike whether or not a worker made these.
        return dict(zip(model.quantities, np.ascontiguousarray(values), strict=True))

    return Chains(
        model.parameters,
        acceptance=in_groups(np.mean(acceptances, axis=0)),
        samples=named(in_groups(np.concatenate(kept, axis=1))) if keep else None,
        _mean=named(np.moveaxis(in_groups(np.array(means)), 0, -1)),
        _variance=named(np.moveaxis(in_groups(np.array(variances)), 0, -1)),
        _batch_length=len(path),
    )

"""The fit of any pattern that is linear in its amplitudes, to the data and to every null sky."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any, Self, TypeVar

import numpy as np

from snsky._common import InputError
from snsky._compute import Array, one_thread, sum_over_rows
from snsky.data import Catalogue
from snsky.fit import FLAT, Model
from snsky.fit.linear import linearise
from snsky.sky.isotropy.least_squares import Estimator, LeastSquares, Unmeasurable
from snsky.sky.isotropy.shared_pass import PreparedTest
from snsky.sky.isotropy.template_fit import Label, TemplateFit, best_delta_chi2
from snsky.sky.isotropy.weights import Weights, weights_in_words
from snsky.sky.nulls import NullSkies, NullTest
from snsky.sky.nulls.curve import broken_line
from snsky.sky.nulls.offsets import offset_covariance
from snsky.sky.nulls.skies import check_h0_is_free
from snsky.sky.pixels import TooLittleSky

Fit = TypeVar("Fit", bound=TemplateFit)


def fit_template(
    skies: NullSkies,
    template: Array | Mapping[Any, Array],
    model: Model = FLAT,
    progress: bool = False,
    *,
    weights: Weights | None = None,
) -> TemplateFit:
    """Fit a pattern to the data and to each null sky, together with the model's parameters.

    ``template`` is the change of each row's μ, in magnitudes, for an amplitude of one: a column
    with a value for each row, or several such columns. To search over a scale or an axis, give
    a dict with a template for each.

    The fit is by generalised least squares, linearised about the best isotropic one. It uses
    the catalogue's whole covariance, or ``weights`` that add flows to it. The null skies
    calibrate any weights, so poor ones cost power and raise no false alarms.

    Examples
    --------
    A step of 0.1 mag at the equator comes back:

    >>> from dataclasses import replace
    >>> from snsky.data import simulate_survey
    >>> survey = simulate_survey(2000, seed=1)
    >>> north = np.where(survey.dec > 0, 1.0, 0.0)
    >>> stepped = replace(survey, mu=survey.mu + 0.1 * north)
    >>> found = fit_template(NullSkies(stepped, n=99, flows=0), north)
    >>> round(found.amplitude, 1), found.delta_chi2.p_value
    (0.1, 0.01)
    """
    fitter = TemplateFitter(skies, model, weights)
    test = fitter.prepare(template, TemplateFit, Label("template"))
    return test.run(skies, "Template" if progress else None)


class TemplateFitter:
    """What the fits of all patterns to one set of skies share: the weights and the model."""

    @one_thread()
    def __init__(self, skies: NullSkies, model: Model, weights: Weights | None = None) -> None:
        check_h0_is_free(model)
        catalogue = skies.catalogue
        if weights is not None and not _same_rows(weights.catalogue, catalogue):
            raise InputError("The weights belong to another catalogue. Make Weights of this one.")
        self.skies = skies
        self.weights = weights
        self._weigh = catalogue.weigh if weights is None else weights.weigh

        # What a change of the isotropic Hubble diagram can imitate is no evidence of a pattern.
        fit = linearise(catalogue, model)
        self._tangents = fit.tangents
        isotropic_shapes = fit.tangents
        if skies.any_curve:
            isotropic_shapes = np.vstack([fit.tangents, broken_line(catalogue.z)])
        self.least_squares = LeastSquares(self._weigh, isotropic_shapes)
        # The skies come as residuals from their own fit, which may be of another model.
        self.change_of_fit = skies.fitted - fit.mu

    def blind_to_redshift(self, masks: Array) -> Self:
        """A fitter that fits the broken line too, and the mean of each of these masks of rows."""
        shapes = np.vstack([self._tangents, broken_line(self.skies.catalogue.z), masks])
        blind = copy(self)
        blind.least_squares = LeastSquares(self._weigh, shapes)
        return blind

    @one_thread()
    def prepare(
        self,
        template: Array | Mapping[Any, Array],
        result: type[Fit],
        label: Label,
        largest_error: float = np.inf,
    ) -> PreparedTest[Fit]:
        """The test of a template, or of a search among several, that gives a ``result``."""
        skies = self.skies
        weights = self.weights
        catalogue = skies.catalogue
        search = template if isinstance(template, Mapping) else {None: template}
        candidates = [_columns(each, len(catalogue)) for each in search.values()]
        if len({len(columns) for columns in candidates}) != 1:
            raise InputError("A search needs one or more templates, each with as many columns.")
        try:
            estimators = {
                key: self.least_squares.estimator(columns, catalogue.mu_err, largest_error)
                for key, columns in zip(search, candidates, strict=True)
            }
        except Unmeasurable:
            raise _cannot_measure(catalogue, label, result is not TemplateFit) from None
        matrices = [estimator.to_scores for estimator in estimators.values()]
        to_scores = matrices[0] if len(matrices) == 1 else np.hstack(matrices)  # a copy is large
        scores_of_change = self.change_of_fit @ to_scores

        def scores_of(residuals: Array) -> Array:
            """Shape (skies, templates, columns)."""
            scores = sum_over_rows(residuals, to_scores) + scores_of_change
            return scores.reshape(len(residuals), len(estimators), -1)

        def covariance_of(estimator: Estimator) -> Array:
            if weights is not None:
                return covariance_with_offsets(estimator, weights, skies.survey_offset)
            inverse_fisher = estimator.covariance
            return inverse_fisher @ skies.covariance(estimator.patterns) @ inverse_fisher

        def finish(scores: NullTest) -> Fit:
            return best_of(estimators, scores, covariance_of, result, label, weights)

        return PreparedTest(scores_of, finish)


def isotropic_fit(
    weights: Weights, model: Model, shapes: Sequence[Array] = ()
) -> tuple[LeastSquares, Array]:
    """For a fit with no skies of its own: its least squares, and the residuals from the model.

    It is blind to the model's parameters, the broken line, and any further ``shapes``.
    """
    catalogue = weights.catalogue
    fit = linearise(catalogue, model)
    nuisance = np.vstack([fit.tangents, broken_line(catalogue.z), *shapes])
    return LeastSquares(weights.weigh, nuisance), catalogue.mu - fit.mu


def covariance_with_offsets(estimator: Estimator, weights: Weights, offset: float) -> Array:
    """That of the fitted amplitudes: from the weights, and from the surveys' zero points."""
    of_offsets = offset_covariance(weights.catalogue, offset, estimator.row_weights)
    return estimator.covariance + of_offsets


def best_of(
    estimators: Mapping[Any, Estimator],
    scores: NullTest,
    covariance_of: Callable[[Estimator], Array],
    result: type[Fit],
    label: Label,
    weights: Weights | None,
) -> Fit:
    """The fit of the template that suits the data best, from scores of (skies, templates, k)."""
    best = int(np.sum(scores.observed**2, axis=1).argmax())
    key, estimator = list(estimators.items())[best]
    vectors = scores.map(lambda values: values[:, best] @ estimator.to_amplitudes)
    return result(
        vector=vectors.observed,
        covariance=covariance_of(estimator),
        delta_chi2=scores.map(best_delta_chi2),
        best=key,
        _vectors=vectors,
        _scores=scores,
        _response=np.hstack([estimator.patterns @ each.to_scores for each in estimators.values()]),
        _label=label,
        _weights=weights_in_words(weights),
    )


def _same_rows(one: Catalogue, other: Catalogue) -> bool:
    names = ("z", "ra", "dec")
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in names)


def _columns(template: Any, n_rows: int) -> Array:
    """A template as an array of (columns, rows), whichever way round it was given."""
    refusal = InputError(f"A template is one or more columns, each of {n_rows:,} finite numbers.")
    try:
        columns: Array = np.atleast_2d(np.ma.filled(np.ma.asarray(template, dtype=float), np.nan))
    except (TypeError, ValueError):
        raise refusal from None
    if columns.shape[-1] != n_rows:
        columns = columns.T
    if columns.shape[1:] != (n_rows,) or len(columns) == 0 or not np.isfinite(columns).all():
        raise refusal
    return np.asarray(columns)


def _cannot_measure(catalogue: Catalogue, label: Label, on_the_sky: bool) -> TooLittleSky:
    if on_the_sky:
        cause = f"{catalogue.name} covers too little of the sky to fit a {label.name}"
    else:
        faults = "is zero, repeats a column, or imitates the model"
        cause = f"On {catalogue.name}, this {label.name} {faults}"
    return TooLittleSky(f"{cause}: some part of it cannot be measured.")

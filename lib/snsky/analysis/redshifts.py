"""The dipole and the bulk flow with each redshift that the file has.

Each fit has the weights and the errors that a run on that redshift would give it. Its p-values and
limits come from the verdict's null skies, whose rows lie at the redshift in use: to change the
frame moves a row by a few Mpc, which hardly changes its noise or its flows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from snsky._common import MAX_REDSHIFT
from snsky._compute import Array, sum_over_rows
from snsky.data import Catalogue
from snsky.data.sun import to_cmb_frame
from snsky.fit import Model
from snsky.fit.models import C_KM_S
from snsky.sky.isotropy import patterns
from snsky.sky.isotropy.least_squares import Estimator, Unmeasurable
from snsky.sky.isotropy.patterns import Dipole
from snsky.sky.isotropy.shared_pass import PreparedTest
from snsky.sky.isotropy.template_fit import Label
from snsky.sky.isotropy.templates import best_of, covariance_with_offsets, isotropic_fit
from snsky.sky.isotropy.weights import Weights
from snsky.sky.nulls import NullSkies, NullTest
from snsky.sky.verdict.variations import other_redshifts
from snsky.sky.verdict.words import flows_were_removed

SUNS_MOTION = "flows, and the Sun's motion"


@dataclass(frozen=True, eq=False)
class WithRedshift:
    """The two patterns with one redshift. They are None if they cannot be measured.

    ``holds`` says in words what is in that redshift beside the expansion.
    """

    redshift: str
    holds: str
    dipole: Dipole | None
    bulk_flow: Dipole | None


def what_it_holds(catalogue: Catalogue) -> str:
    if flows_were_removed(catalogue):
        return "flows, less a model of them"
    if catalogue.provenance.frame_of(catalogue.provenance.redshift) == "heliocentric":
        return SUNS_MOTION
    return "flows"


def prepare_redshifts(skies: NullSkies, model: Model) -> dict[str, PreparedTest[WithRedshift]]:
    """A test for each redshift but the one in use."""
    return {
        f"redshift {name}": _prepare(name, rows, kept, skies, model)
        for name, rows, kept in _alternatives(skies.catalogue)
    }


def _alternatives(catalogue: Catalogue) -> Iterator[tuple[str, Catalogue, Array]]:
    """Each redshift's name, the rows placed at it, and which of the catalogue's rows those are."""
    yield from other_redshifts(catalogue)

    if catalogue.provenance.frame_assumed:
        z = to_cmb_frame(catalogue.z, catalogue.directions)
        kept = (z > 0) & (z <= MAX_REDSHIFT)
        if kept.any():
            rows = catalogue.select(kept)
            provenance = replace(rows.provenance, redshift="zCMB", flows_removed=())
            rows = replace(rows, z=z[kept], z_helio=rows.z, provenance=provenance)
            yield f"{catalogue.provenance.redshift} taken as heliocentric and converted", rows, kept


def _prepare(
    name: str, rows: Catalogue, kept: Array, skies: NullSkies, model: Model
) -> PreparedTest[WithRedshift]:
    weights = Weights(rows, skies.model, skies.flows)
    least_squares, residuals = isotropic_fit(weights, model)
    dipole_columns = patterns.dipole_columns(rows)
    flow_columns = patterns.bulk_flow_columns(rows, skies.flows)
    try:
        dipole = least_squares.estimator(dipole_columns, rows.mu_err, patterns.LARGEST_ERROR_IN_H0)
        flow = least_squares.estimator(flow_columns, rows.mu_err, C_KM_S)
    except Unmeasurable:
        nothing = WithRedshift(name, what_it_holds(rows), None, None)
        return PreparedTest(lambda of_skies: of_skies[:, :1], lambda _: nothing)

    to_scores = np.zeros((len(kept), 6))
    to_scores[kept] = np.hstack([dipole.to_scores, flow.to_scores])

    def fitted(estimator: Estimator, of_skies: NullTest, label: Label) -> Dipole:
        scores = replace(of_skies, observed=(residuals @ estimator.to_scores)[None])
        covariance = covariance_with_offsets(estimator, weights, skies.survey_offset)
        return best_of({None: estimator}, scores, lambda _: covariance, Dipole, label, weights)

    def finish(scores: NullTest) -> WithRedshift:
        of_dipole = scores.map(lambda values: values[:, None, :3])
        of_flow = scores.map(lambda values: values[:, None, 3:])
        return WithRedshift(
            redshift=name,
            holds=what_it_holds(rows),
            dipole=fitted(dipole, of_dipole, patterns.DIPOLE),
            bulk_flow=fitted(flow, of_flow, patterns.BULK_FLOW),
        )

    return PreparedTest(lambda of_skies: sum_over_rows(of_skies, to_scores), finish)

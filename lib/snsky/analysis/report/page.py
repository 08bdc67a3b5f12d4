"""Fills in the report's template, page.html."""

from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined

from snsky.analysis.redshifts import SUNS_MOTION
from snsky.analysis.report import figures, tables
from snsky.analysis.report.limits import limits
from snsky.analysis.result import Analysis
from snsky.sky.verdict.words import distances, flows_were_removed


def draw(analysis: Analysis) -> dict[str, list[tuple[str, str]]]:
    """The pictures of each part of the page."""
    return {
        "distance": figures.as_png(figures.distance_figures(analysis)),
        "directions": figures.as_png(figures.direction_figures(analysis)),
        "data": figures.as_png(figures.data_figures(analysis)),
        "lesser": figures.as_png(figures.lesser_figures(analysis)),
    }


def report(
    analysis: Analysis, record: dict[str, Any], drawn: dict[str, list[tuple[str, str]]]
) -> str:
    """The HTML. ``record`` is results.json. Everything from the user's files is escaped."""
    verdict = analysis.judgement
    scan = verdict.by_distance.scan
    template = (files("snsky.analysis.report") / "page.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    return environment.from_string(template).render(
        record=record,
        sentences=analysis.sentences(),
        has_flows=analysis.comparison.delta_chi2.null_flows is not None,
        flows_removed=flows_were_removed(analysis.catalogue),
        is_heliocentric=analysis.redshifts[0].holds == SUNS_MOTION,
        tests=tables.tests(verdict),
        sizes=tables.sizes(verdict),
        shells=tables.shells(verdict),
        oddest_run=None if scan is None else distances(scan),
        redshifts=tables.redshifts(analysis),
        what_each_holds={each.redshift: each.holds for each in analysis.redshifts},
        frame_assumed=analysis.catalogue.provenance.frame_assumed,
        varied=tables.varied(verdict),
        global_fits=tables.global_fits(analysis),
        variations=tables.variations(analysis),
        lesser_tests=tables.lesser_tests(analysis),
        lesser_patterns=tables.lesser_patterns(analysis),
        averages=tables.averages(record),
        influence=tables.influence(analysis),
        drawn=drawn,
        limits=list(limits(analysis)),
    )

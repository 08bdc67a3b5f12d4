"""A small version of `make calibrate`."""

from dataclasses import replace

import calibrate
import calibrate_scan
import calibrate_verdict
import numpy as np
import pytest
import surveys
import universes

from snsky import data, sky
from snsky.sky.isotropy import shells, templates
from snsky.sky.isotropy.templates import TemplateFitter
from snsky.sky.verdict import judge


def test_missing_scatter_raises_no_false_alarms_unless_residuals_are_permuted():
    make = universes.smooth(*universes.uneven_errors(data.simulate_survey(400, 0)))
    assert calibrate.calibrated(calibrate.p_values(make, 80, "scatter", flows=0))
    permuted = calibrate.p_values(make, 40, "scatter", flows=0, noise="permute")
    assert not calibrate.calibrated(permuted)


def test_flows_raise_no_false_alarms_unless_the_null_is_smooth():
    rows = universes.nearby(1000)
    make = universes.lumpy(rows, rows.mu_err)
    assert calibrate.calibrated(calibrate.p_values(make, 80, "flows"))
    smooth = calibrate.p_values(make, 40, "flows", flows=0, noise="permute")
    assert not calibrate.calibrated(smooth)
    planted = calibrate.p_values(calibrate.with_dipole(make, 0.06), 20, "flows")
    assert np.mean(planted <= 0.05) > 0.8


def test_survey_offsets_raise_no_false_alarms_with_the_option(mock_jla):
    make = universes.smooth(mock_jla, mock_jla.mu_err, offset=0.1)
    assert calibrate.calibrated(calibrate.p_values(make, 60, "offsets", flows=0, survey_offset=0.1))
    assert not calibrate.calibrated(calibrate.p_values(make, 40, "offsets", flows=0))


def verdicts(make, trials):
    return calibrate_verdict.run_trials(make, "small", trials, nulls=99)


def without_flows_in_the_weights(monkeypatch):
    monkeypatch.setattr(judge, "Weights", lambda rows, model, _: sky.Weights(rows, model, 0))


def without_setting_outliers_aside(monkeypatch):
    monkeypatch.setattr(judge, "find_outliers", lambda rows, *_: np.zeros(len(rows), dtype=bool))


def without_any_curve(monkeypatch):
    def skies(*arguments, any_curve, **options):
        return sky.NullSkies(*arguments, **options)

    monkeypatch.setattr(judge, "NullSkies", skies)


def without_the_slices_own_means(monkeypatch):
    monkeypatch.setattr(TemplateFitter, "blind_to_redshift", lambda fitter, masks: fitter)


def without_allowing_for_the_search(monkeypatch):
    def only_the_datas_best_run(estimators, scores, *rest):
        best = np.sum(scores.observed**2, axis=1).argmax()
        estimator = dict([list(estimators.items())[best]])
        return templates.best_of(estimator, scores.map(lambda each: each[:, [best]]), *rest)

    monkeypatch.setattr(shells, "best_of", only_the_datas_best_run)


def the_scan_raises_few_alarms():
    found = verdicts(surveys.two_depths(150, 200), 50)
    return calibrate_verdict.share_found(found.p_of_scan) <= 0.15


def a_step_in_redshift_raises_few_alarms_in_the_scan():
    found = verdicts(surveys.with_step(surveys.patchy(500, 0.13), 0.2, 0.13), 40)
    return calibrate_verdict.share_found(found.p_of_scan) <= 0.15


def a_faint_dipole_is_found():
    make = surveys.with_dipole(surveys.two_depths(200, 250, nearest=0.003), 0.028)
    return verdicts(make, 30).alarms >= 0.85


def h0_misses_by_about_its_error():
    rows = replace(universes.nearby(300), mu_err=np.full(300, 0.04))
    misses = verdicts(universes.lumpy(rows, rows.mu_err), 30).h0_miss
    return 0.6 < calibrate_verdict.root_mean_square(misses) < 1.4


def wrong_redshifts_raise_few_alarms():
    return verdicts(surveys.with_wrong_redshifts(surveys.two_depths(120, 200)), 30).alarms <= 0.15


def a_selection_bias_raises_few_alarms():
    make = surveys.with_selection_bias(surveys.deeper_in_the_south(400), 0.7, depth=0.06)
    return verdicts(make, 30).alarms <= 0.15


@pytest.mark.parametrize(
    ("passes", "take_out"),
    [
        (a_faint_dipole_is_found, without_flows_in_the_weights),
        (h0_misses_by_about_its_error, without_flows_in_the_weights),
        (wrong_redshifts_raise_few_alarms, without_setting_outliers_aside),
        (a_selection_bias_raises_few_alarms, without_any_curve),
        (a_step_in_redshift_raises_few_alarms_in_the_scan, without_the_slices_own_means),
        (the_scan_raises_few_alarms, without_allowing_for_the_search),
    ],
)
def test_the_verdict_needs_each_of_its_steps(passes, take_out, monkeypatch):
    assert passes()
    take_out(monkeypatch)
    assert not passes()


def test_the_scan_finds_a_local_dipole_that_the_other_tests_miss_and_its_errors_are_honest():
    found = verdicts(surveys.with_dipole(surveys.patchy(500), 0.065, 0.05, 0.1), 30)
    assert found.alarms >= calibrate_verdict.share_found(found.p_without_scan) + 0.2
    least, greatest = found.range_of_misses("dipole")
    assert 0.7 < least <= greatest < 1.3


def test_the_scans_delta_chi2_is_that_of_a_plain_fit_with_the_slices_own_means():
    make = surveys.with_step(surveys.patchy(900, 0.13), 0.2, 0.13)
    # With errors that are too large, the weights find no scatter to add to them.
    rows = replace(make(np.random.default_rng(0)), mu_err=np.full(900, 0.15))
    found = sky.fit_by_distance(sky.NullSkies(rows, n=19)).scan.delta_chi2.observed

    plain = calibrate_scan.PlainFits(rows)
    residuals = plain.whiten(rows.mu - universes.modulus(rows.z))
    blind = plain.scan(residuals[None], calibrate_scan.with_slices_means(rows.z)).item()
    not_blind = plain.scan(residuals[None], calibrate_scan.model_shapes(rows.z)).item()
    assert found == pytest.approx(blind, rel=0.02)
    assert found < not_blind / 2

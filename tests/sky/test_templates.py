from dataclasses import replace

import numpy as np
import pytest
import universes
from scipy import stats

from snsky import InputError, data, fit, sky
from snsky.data.catalogue import unit_vectors

AXIS = unit_vectors(250, 40)


def smooth(rows, n=1, **options):
    return sky.NullSkies(rows, fit.FLAT, n, flows=0, **options)


def test_a_template_is_generalised_least_squares(correlated):
    columns = np.array([np.sin(9 * correlated.z), correlated.dec / 90])
    skies = smooth(correlated, 2000, noise="gaussian")
    found = sky.fit_template(skies, columns)
    best = fit.best_fit(fit.compress(correlated, fit.FLAT)).parameters
    moved = fit.FLAT.distance_modulus(correlated.z, **best | {"omega_m": best["omega_m"] + 1e-5})
    design = np.vstack(
        [columns, np.ones(120), moved - fit.FLAT.distance_modulus(correlated.z, **best)]
    )
    weighted = np.linalg.solve(correlated.covariance, design.T).T
    covariance = np.linalg.inv(weighted @ design.T)
    expected = covariance @ weighted @ (correlated.mu - skies.fitted)
    np.testing.assert_allclose(found.vector, expected[:2], rtol=0.02)
    np.testing.assert_allclose(found.covariance, covariance[:2, :2], rtol=0.02)
    assert stats.kstest(found.delta_chi2.null, stats.chi2(2).cdf).pvalue > 1e-3
    np.testing.assert_allclose(sky.fit_template(skies, columns.T).vector, found.vector)


def test_one_columns_limit_and_power_match_the_gaussian_formulas(correlated):
    skies = smooth(correlated, 20_000, noise="gaussian")
    found = sky.fit_template(skies, correlated.dec / 90)
    assert found.power(2.8 * found.sd) == pytest.approx(0.8, abs=0.015)
    seen, limit = found.amplitude / found.sd, found.upper_limit() / found.sd
    reach = max(seen, stats.norm.ppf(0.6))
    assert limit == pytest.approx(
        reach + stats.norm.isf(0.05 * (2 * stats.norm.cdf(reach) - 1)), rel=0.04
    )


def test_null_skies_get_the_same_search():
    rows = data.simulate_survey(300, 1)
    skies = smooth(rows, 2000, noise="gaussian")
    bands = {i: 1.0 * (rows.ra // 36 == i) for i in range(10)}
    found = sky.fit_template(skies, bands)
    each = [sky.fit_template(skies, band).delta_chi2 for band in bands.values()]
    np.testing.assert_allclose(found.delta_chi2.values, np.max([t.values for t in each], axis=0))
    assert found.best == np.argmax([test.observed for test in each])
    assert found.delta_chi2.p_value > 3 * each[found.best].p_value
    alone = sky.fit_template(skies, bands[found.best])
    assert found.power(3 * found.sd) < alone.power(3 * found.sd) - 0.1


def moving(rows, velocity):
    """Hosts that share a velocity: their redshifts change, and their light is Doppler shifted."""
    doppler = 1 + rows.directions @ velocity / universes.C
    z = (1 + rows.z) * doppler - 1
    return replace(rows, z=z, z_helio=z, mu=rows.mu + 10 * np.log10(doppler))


def sheared(rows, amplitude):
    legendre = 1.5 * (rows.directions @ AXIS) ** 2 - 0.5
    return replace(rows, mu=rows.mu - 5 * np.log10(1 + amplitude * legendre))


def tilted(rows, amplitude, scale):
    q0 = -0.55 + amplitude * (rows.directions @ AXIS) * np.exp(-rows.z / scale)
    return replace(rows, mu=rows.mu + 5 * np.log10((2 + (1 - q0) * rows.z) / (2 + 1.55 * rows.z)))


def surveys(n, zmin=0.015):
    return (data.simulate_survey(500, seed, zmin=zmin, zmax=0.12, mu_err=0.1) for seed in range(n))


def assert_covers(levels):
    for level in (0.68, 0.95):
        inside = int(np.sum(np.array(levels) <= level))
        assert stats.binomtest(inside, len(levels), level).pvalue > 2e-3


def test_a_bulk_flow_in_the_redshifts_comes_back():
    fits = [sky.fit_bulk_flow(smooth(moving(rows, 400 * AXIS))) for rows in surveys(250)]
    assert np.mean([each.vector for each in fits], axis=0) == pytest.approx(400 * AXIS, abs=12)
    assert_covers([each.confidence(AXIS) for each in fits])
    assert_covers([each.level(400 * AXIS) for each in fits])


def test_a_quadrupole_comes_back():
    exact = sky.fit_quadrupole(smooth(sheared(data.simulate_survey(900, 0, mu_err=1e-6), -0.03)))
    assert exact.amplitude == pytest.approx(0.03, rel=0.01)
    assert exact.axis == pytest.approx((250, 40), abs=0.2)
    assert AXIS @ exact.matrix @ AXIS == pytest.approx(-0.03, rel=0.01)
    fits = [sky.fit_quadrupole(smooth(sheared(rows, -0.03))) for rows in surveys(250)]
    assert np.mean([each.vector for each in fits], axis=0) == pytest.approx(exact.vector, abs=1e-3)
    assert_covers([each.level(exact.vector) for each in fits])


def test_a_fading_dipole_in_q0_comes_back():
    precise = tilted(data.simulate_survey(900, 0, zmax=0.2, mu_err=1e-3), -8, 0.025)
    found = sky.fit_q0_dipole(smooth(precise), 0.025 * 1.2 ** np.arange(-5, 6))
    assert (found.best, found.amplitude) == pytest.approx((0.025, 8), rel=0.04)
    assert (found.ra, found.dec) == pytest.approx((70, -40), abs=0.5)
    held = sky.fit_q0_dipole(smooth(precise), [0.025], axis=(250, 40))
    assert held.vector[0] == pytest.approx(-8, rel=0.04)
    fits = [sky.fit_q0_dipole(smooth(tilted(rows, 8, 0.025)), [0.025]) for rows in surveys(250)]
    assert_covers([each.confidence(AXIS) for each in fits])


@pytest.mark.parametrize(
    ("template", "message"),
    [
        (np.ones(7), "each of 120 finite numbers"),
        (np.full(120, np.nan), "finite"),
        ("dust", "finite"),
        ({}, "one or more templates"),
        (np.zeros(120), "is zero"),
        (np.ones(120), "imitates the model"),
        ([np.arange(120), np.arange(120)], "repeats a column"),
    ],
)
def test_a_template_that_cannot_be_fitted_is_refused(correlated, template, message):
    with pytest.raises(InputError, match=message):
        sky.fit_template(smooth(correlated), template)


def test_a_printed_fit_says_what_it_is_in_what_unit_and_with_which_weights():
    rows = data.add_dipole(data.simulate_survey(200, 1), 0.05, 120, -30)
    skies = sky.NullSkies(rows, n=19)
    flow = sky.fit_bulk_flow(skies, weights=sky.Weights(rows))
    assert repr(flow).startswith(f"Bulk flow: {flow.amplitude:,.0f} ± {flow.sd:,.0f} km/s, towards")
    assert "flows of 1 × planck18" in repr(flow)
    dipole = sky.fit_dipole(skies)
    assert repr(dipole).startswith(f"Dipole in H0: {100 * dipole.amplitude:.2f}% ± ")
    assert "own errors, with no flows" in repr(dipole)


def test_each_level_and_kind_of_sky_has_its_own_limit_in_any_order():
    skies = sky.NullSkies(data.simulate_survey(300, 0), n=199)
    asked = [(0.68, False), (0.95, False), (0.95, True)]
    one_fit = sky.fit_dipole(skies)
    limits = [one_fit.upper_limit(*each) for each in asked * 2]
    assert limits == [sky.fit_dipole(skies).upper_limit(*each) for each in asked] * 2
    assert len(set(limits)) == 3

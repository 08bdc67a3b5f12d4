"""A Catalogue, and the other public functions of snsky.data, are right or say why not."""

from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u

from snsky import InputError, SnskyWarning, data, fit

RNG = np.random.default_rng(0)
ROWS = {
    "reversed": np.arange(120)[::-1],
    "shuffled": RNG.permutation(120),
    "some": [7, 3, 90],
    "from the end": [-1, 0],
    "a mask": RNG.random(120) < 0.5,
    "a mask of all": np.ones(120, dtype=bool),
    "a slice": slice(10, 20),
    "none": [],
}


@pytest.fixture(params=["full covariance", "independent errors"])
def uneven(request, correlated):
    """A catalogue whose errors differ from row to row, and its covariance."""
    scale = np.linspace(0.5, 2, 120)
    matrix = correlated.covariance * np.outer(scale, scale)
    rows = replace(correlated, covariance=matrix, mu_err=correlated.mu_err * scale)
    if request.param == "full covariance":
        return rows, matrix
    return replace(rows, covariance=None), np.diag(rows.mu_err**2)


@pytest.mark.parametrize("rows", ROWS.values(), ids=ROWS)
def test_weights_follow_the_rows(uneven, rows):
    catalogue, matrix = uneven
    part = matrix[rows][:, rows]
    vectors = np.random.default_rng(1).normal(size=(2, 3, len(part)))
    np.testing.assert_allclose(catalogue.weigh(vectors, rows) @ part, vectors, atol=1e-9)


def test_a_repeated_row_has_no_inverse_covariance(correlated):
    with pytest.raises(InputError, match="given twice"):
        correlated.weigh(np.ones(120), np.r_[0, np.arange(119)])


@pytest.mark.parametrize("rows", [[0.0, 1.0], [0, 120], [True, False], [[0, 1]]])
def test_rows_that_are_none(uneven, rows):
    with pytest.raises(InputError, match="whole numbers from 0 to 119"):
        uneven[0].weigh(np.ones(2), rows)


@pytest.mark.parametrize("method", ["weigh", "whiten", "colour"])
def test_a_column_vector_is_not_broadcast(uneven, method):
    with pytest.raises(InputError, match="120 values along the last axis"):
        getattr(uneven[0], method)(np.ones((120, 1)))


def test_any_stack_of_residuals_is_whitened(uneven):
    catalogue, matrix = uneven
    residuals = np.random.default_rng(1).normal(size=(2, 3, 120))
    chi2 = np.einsum("abi,ij,abj->ab", residuals, np.linalg.inv(matrix), residuals)
    np.testing.assert_allclose((catalogue.whiten(residuals) ** 2).sum(axis=-1), chi2)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("mu_err", value) for value in (np.nan, 0, -0.1, np.inf)),
        *(("z", value) for value in (np.nan, 0, -0.1, 3000)),
        ("mu", np.nan),
        ("mu", np.ma.masked),
        ("z_helio", np.nan),
        ("ra", np.inf),
        ("dec", 120),
    ],
)
def test_a_bad_value_is_named(mock_jla, field, value):
    values = np.ma.array(getattr(mock_jla, field), copy=True)
    values[4] = value
    with pytest.raises(InputError, match=f"sim5 has {field} = .*1 of 740"):
        replace(mock_jla, **{field: values})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mu": np.ones(119)}, r"mu has the shape \(119,\)"),
        ({"mu": np.ones((120, 1))}, "mu has the shape"),
        ({"mu_err": 0.1}, "mu_err has the shape"),
        ({"ids": np.array(["a"])}, "ids has the shape"),
        ({"z": np.zeros(0)}, "z has the shape"),
        ({"columns": {"survey": np.ones(3)}}, "column 'survey' has the shape"),
        ({"mu": ["bright"] * 120}, "only numbers"),
        ({"ra": np.ones(120) * u.rad}, "ra is in rad"),
        ({"covariance": np.eye(119)}, "covariance has the shape"),
        ({"covariance": np.ones(120)}, "covariance has the shape"),
        ({"covariance": np.where(np.eye(120), 1, np.nan)}, "not finite"),
        ({"covariance": -np.eye(120)}, "not positive definite"),
    ],
)
def test_a_bad_array_is_named(correlated, change, message):
    with pytest.raises(InputError, match=message):
        replace(correlated, **change)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((120, 120)), "not positive definite"),
        (2 - np.eye(120), "not positive definite"),
        (np.eye(120) + np.eye(120, k=1) / 2, "not symmetric"),
    ],
)
def test_a_fit_refuses_what_is_no_covariance(correlated, matrix, message):
    rows = replace(correlated, covariance=matrix, mu_err=np.ones(120))
    with pytest.raises(InputError, match=message):
        fit.compress(rows, fit.FLAT)
    with pytest.raises(InputError, match=message):
        rows.weigh(np.ones(3), [0, 1, 2])


def test_errors_that_the_covariance_overrules_warn(correlated):
    with pytest.warns(SnskyWarning, match="replace both"):
        replace(correlated, mu_err=2 * correlated.mu_err)


def test_lists_and_missing_positions_are_accepted(mock_jla):
    rows = replace(mock_jla, mu=list(mock_jla.mu), ra=np.full(740, np.nan)).cut(zmax=0.5)
    np.testing.assert_array_equal(rows.mu, mock_jla.mu[mock_jla.z < 0.5])
    with pytest.raises(InputError, match="no position"):
        _ = rows.directions


def test_another_redshift_with_gaps(correlated):
    other, helio = correlated.z + 0.01, correlated.z + 0.02
    other[:2] = np.nan, -0.001
    helio[2] = np.nan
    moved = replace(correlated, columns={"zPhot": other, "zhel": helio}).with_redshift("ZPHOT")
    np.testing.assert_array_equal(moved.z, other[2:])
    np.testing.assert_array_equal(moved.z_helio, [other[2], *helio[3:]])
    np.testing.assert_array_equal(moved.covariance, correlated.covariance[2:, 2:])
    assert moved.provenance.left_out[0].names == ("sim1", "sim2")


@pytest.mark.parametrize(
    "call",
    [
        lambda sne: data.add_dipole(sne, 5, 10, 20),
        lambda sne: data.add_dipole(sne, np.nan, 10, 20),
        lambda sne: data.add_dipole(sne, 0.05, 20, 170),
        lambda sne: data.simulate_survey(10, mu_err=np.nan),
        lambda sne: data.simulate_survey(10, h0=-70),
        lambda sne: data.simulate_survey(10, omega_m=np.nan),
        lambda sne: data.simulate_survey(10.5),
        lambda sne: data.Standardisation(alpha=np.nan),
        lambda sne: data.Standardisation(scatter=-0.1),
    ],
)
def test_arguments_that_mean_nothing(mock_jla, call):
    with pytest.raises(InputError):
        call(mock_jla)


def test_options_that_contradict_each_other(sky):
    with pytest.raises(InputError, match="redshift is given twice"):
        data.read_catalogue(sky, redshift="z", columns={"z": "mu_err"})
    with pytest.raises(InputError, match="both ra and dec"):
        data.read_catalogue(sky, columns={"ra": "dec", "dec": "dec"})


def test_options_that_play_no_part_warn(sky, quietly):
    rule = data.Standardisation(scatter=0.2)
    with pytest.warns(SnskyWarning, match="standardisation was not used"):
        data.read_catalogue(sky, standardisation=rule)
    sky["peak"] = sky["mu"] - 19
    with pytest.warns(SnskyWarning, match="given as mb, peak, was not used"):
        data.read_catalogue(sky, columns={"mb": "peak"})

    sky.remove_column("mu")
    options = {"columns": {"mb_corr": "peak"}, "standardisation": rule}
    np.testing.assert_allclose(quietly(sky, **options).mu_err, 0.25)
    found = quietly(sky, cov=0.25**2 * np.eye(40), **options)
    assert "scatter was not used" in found.provenance.warnings[-1]


def test_coloured_noise_has_the_covariance(uneven):
    catalogue, matrix = uneven
    coloured = catalogue.colour(np.eye(120))
    np.testing.assert_allclose(coloured.T @ coloured, matrix, atol=1e-12)


@pytest.mark.parametrize("shape", [(900,), (3, 900), (2, 3, 900)])
def test_colouring_multiplies_by_the_root_of_a_large_covariance(shape):
    rng = np.random.default_rng(0)
    shared = rng.normal(0, 0.05, (900, 4))
    covariance = shared @ shared.T + 0.01 * np.eye(900)
    mu_err = np.sqrt(np.diag(covariance))
    rows = replace(data.simulate_survey(900, 0), covariance=covariance, mu_err=mu_err)
    white = rng.standard_normal(shape)
    expected = white @ np.linalg.cholesky(covariance).T
    np.testing.assert_allclose(rows.colour(white), expected, atol=1e-12)

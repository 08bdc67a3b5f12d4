import html
import json
import re
import warnings

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import snsky
from snsky import data, show, sky
from snsky.sky.verdict import words


def report(rows, folder, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", snsky.SnskyWarning)
        snsky.analyse(rows, folder, model="flat", nulls=39, progress=False, **options)
    page = (folder / "report.html").read_text()
    return " ".join(html.unescape(re.sub(r"(?s)<style>.*?</style>|<.*?>", " ", page)).split())


def test_it_opens_with_the_verdict_and_ends_with_limits_command_and_citation(root, tmp_path):
    text = report(root / "tests/data/inputs/very_near_rows.csv", tmp_path)
    in_order = [
        "This is for the redshift Vcmb",
        "at most 0.025",
        "null skies : simulations of an isotropic universe",
        "What is ruled out, and what is not",
        "Nearby dipole",
        "Distance by distance",
        "What makes the dipole?",
        "Lesser tests",
        "too large to mean anything",
        "Linear theory is poor for the",
        "snsky analyse very_near_rows.csv --model flat --nulls 39 --seed 2016 --out results",
        "How to cite",
    ]
    places = [text.index(phrase) for phrase in in_order]
    assert places == sorted(places)
    assert not re.search(r"\de\+\d+%|\bnan\b|\binf\b", text)


def test_with_no_flows_it_says_so_and_gives_one_p_value(tmp_path):
    text = report(data.simulate_survey(150, 1), tmp_path, flows=0)
    assert "No flows were allowed for" in text
    assert "p, with flows" not in text


def test_it_says_what_the_bulk_flow_and_the_errors_hold(no_data, tmp_path):
    rows = data.load_or_simulate("pantheon+").cut(zmax=0.03)
    corrected = report(rows, tmp_path)
    uncorrected = report(rows, tmp_path, redshift="zCMB")
    for phrase in ("is for what the model left", "the fair errors lie between the two columns"):
        assert phrase in corrected
        assert phrase not in uncorrected
    assert "the Sun's own motion" not in corrected
    assert "the Sun's own motion" in report(rows, tmp_path, redshift="zHEL")
    assert "zCMB holds flows;" in corrected
    assert "add its error before you quote H0" in corrected


def test_it_names_the_scans_distances_or_says_why_there_is_no_scan(tmp_path):
    rows = data.simulate_survey(300, 2)
    deep = report(rows, tmp_path)
    scan = json.loads((tmp_path / "results.json").read_text())["overall"]["tests"]["local_dipole"]
    assert f"It is from z = {scan['zmin']:.3g} to {scan['zmax']:.3g}, and its p-value" in deep
    assert "could be sought" not in deep
    assert "No local dipole could be sought" in report(rows.cut(zmin=0.4), tmp_path)


def test_it_says_that_an_assumed_frame_may_be_the_wrong_one(root, tmp_path):
    path = root / "tests/data/inputs/plain_cz_heliocentric.csv"
    doubt = "only one of the two readings of that column is right"
    assert doubt in report(path, tmp_path)
    assert doubt not in report(path, tmp_path, redshift_frame="heliocentric")


def test_a_direction_is_drawn_only_where_one_is_preferred(tmp_path):
    rows = data.simulate_survey(300, 2)
    isotropic = report(rows, tmp_path)
    assert "noise explains it" in isotropic
    assert "where it points" not in isotropic
    assert "where it points" in report(data.add_dipole(rows, 0.1, 0, 0), tmp_path)


def test_it_does_not_depend_on_the_users_matplotlib_settings(tmp_path):
    rows = data.simulate_survey(60, 1)
    report(rows, tmp_path / "plain")
    settings = {"text.usetex": True, "savefig.bbox": "tight", "lines.linewidth": 9}
    with mpl.rc_context(settings):
        report(rows, tmp_path / "own")
        assert mpl.rcParams["text.usetex"]
    plain, own = ((tmp_path / name / "report.html").read_text() for name in ("plain", "own"))
    assert "<img" in own
    assert own == plain


def test_if_drawing_fails_the_results_and_the_words_are_still_written(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("no fonts")

    monkeypatch.setattr(Figure, "savefig", fail)
    with pytest.warns(snsky.SnskyWarning, match="no figures.*RuntimeError: no fonts"):
        snsky.analyse(
            data.simulate_survey(200, 1), tmp_path, model="flat", nulls=39, progress=False
        )
    assert json.loads((tmp_path / "results.json").read_text())["verdict"]
    page = (tmp_path / "report.html").read_text()
    assert "The figures could not be drawn" in page
    assert "<img" not in page


def test_a_figure_gives_a_p_value_at_its_floor_as_at_most():
    test = sky.NullTest(2.0, np.linspace(0, 1, 99), np.linspace(0, 4, 99))
    (ax,) = show.null_distributions({"Δχ²": test}).axes
    assert ax.get_title() == "$p$ at most 0.01\nwith flows (outline), 0.51 ± 0.05"


@pytest.mark.parametrize(
    ("fraction", "text"),
    [(0.007, "0.70%"), (0.02, "2.0%"), (0.0996, "10%"), (2.53, "250%"), (0, "0.0%")],
)
def test_a_percentage_has_two_figures_and_no_exponent(fraction, text):
    assert words.percent(fraction) == text

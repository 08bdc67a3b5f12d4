"""Measure the false alarms and power of single tests, with the catalogue's own weights."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from pages import markdown, write_page
from universes import FAULTY, HONEST, Maker, Universe

from snsky import data, sky
from snsky._common import workers
from snsky._compute import Array, stream
from snsky.data import Catalogue
from snsky.data.simulate import random_positions

TRIALS, SKIES = 500, 99
ODD_PIXEL = 0.07


def p_values(make: Maker, trials: int, label: str, **options: Any) -> Array:
    """The pixels' and the dipole's in each trial: with flows, if the options have them."""
    found = []
    for trial in range(trials):
        rows = make(stream(0, label, trial))
        skies = sky.NullSkies(rows, n=SKIES, seed=trial, **options)
        tests = sky.compare_pixels(skies, sky.pixelate(rows)), sky.fit_dipole(skies)
        found.append([each.delta_chi2.p_value_flows for each in tests])
    return np.array(found)


def calibrated(p: Array) -> bool:
    """Whether the false alarms and the medians are within about three errors of the ideal."""
    slack = np.sqrt(TRIALS / len(p))
    alarms, medians = (p <= 0.05).mean(axis=0), np.median(p, axis=0)
    return bool(
        (abs(alarms - 0.05) <= 0.0301 * slack).all() and (abs(medians - 0.5) <= 0.1 * slack).all()
    )


def with_dipole(make: Maker, amplitude: float) -> Maker:
    return lambda rng: data.add_dipole(make(rng), amplitude, *np.ravel(random_positions(rng, 1)))


def with_odd_pixel(make: Maker) -> Maker:
    def odd(rng: np.random.Generator) -> Catalogue:
        rows = make(rng)
        inside = sky.pixelate(rows).index == rng.integers(12)
        return replace(rows, mu=rows.mu - 5 * np.log10(1 + ODD_PIXEL) * inside)

    return odd


def _alarms(p: Array) -> str:
    return "{:.1%}, {:.1%}".format(*(p <= 0.05).mean(axis=0))


def _power(p: Array) -> str:
    return "{:.0%}, {:.0%}".format(*(p <= 0.05).mean(axis=0))


def faulty(name: str, universe: Universe) -> tuple[tuple[str, ...], bool]:
    make, options = (
        universe.build(),
        {"flows": universe.flows, "survey_offset": universe.survey_offset},
    )
    p = p_values(make, TRIALS, name, **options)
    naive = p_values(make, TRIALS // 5, name, noise="permute", flows=0)
    planted = p_values(with_dipole(make, universe.dipole), TRIALS // 5, name, **options)
    medians = "{:.2f}, {:.2f}".format(*np.median(p, axis=0))
    power = f"{_power(planted)} at {100 * universe.dipole:g}%"
    return (name, _alarms(p), medians, power, _power(naive)), calibrated(p)


def honest(name: str, universe: Universe) -> tuple[tuple[str, ...], bool]:
    make = universe.build()
    signal = f"A dipole of {100 * universe.dipole:g}%; {name}"
    planted = with_dipole(make, universe.dipole)
    if not universe.dipole:
        signal, planted = f"One pixel {ODD_PIXEL:.0%} faster; {name}", with_odd_pixel(make)
    both = [p_values(planted, TRIALS, name, noise=n, flows=0) for n in ("signs", "permute")]
    return (signal, *map(_power, both)), True


def _run(job: Callable[..., Any], name: str, universe: Universe) -> Any:
    os.environ["SNSKY_WORKERS"] = "1"
    row, passed = job(name, universe)
    print(" | ".join(row), "" if passed else "| FAILED", flush=True)
    return row, passed


def main() -> int:
    jobs = [(faulty, *each) for each in FAULTY.items()]
    jobs += [
        (honest, "JLA", replace(HONEST["JLA"], dipole=0)),
        *((honest, *u) for u in HONEST.items()),
    ]
    rows, passed = zip(*Parallel(workers())(delayed(_run)(*job) for job in jobs), strict=True)
    first = (
        "The universe",
        "False alarms",
        "Median p",
        "Power against a dipole",
        "Plain `permute`",
    )
    write_page(
        "_calibration.md",
        "calibrate",
        "Each pair is the pixel test, then the dipole. The false alarms and medians are from "
        f"{TRIALS} trials of {SKIES} null skies, and the last two columns from {TRIALS // 5}.",
        markdown(first, rows[: len(FAULTY)]),
        f"The power in a smooth universe with honest errors, from {TRIALS} trials:",
        markdown(("What was planted", "`signs`", "`permute`"), rows[len(FAULTY) :]),
    )
    return int(not all(passed))


if __name__ == "__main__":
    raise SystemExit(main())

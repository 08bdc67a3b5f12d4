"""Measure the verdict's false alarms, power and errors, and write their tables."""

import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import surveys
from calibrate import ODD_PIXEL, with_odd_pixel
from joblib import Parallel, delayed
from pages import markdown, write_page
from universes import FAULTY, TRUTH, Maker, smooth_jla

from snsky import SnskyWarning, fit, sky
from snsky._common import workers
from snsky._compute import Array, stream
from snsky.data import Catalogue
from snsky.sky.isotropy.shells import USUAL_EDGES

TRIALS = 500
SKIES = 199
LEVEL = 0.05

MOST_FALSE_ALARMS = 0.08
LEAST_FALSE_ALARMS = 0.02  # in a clean universe; fewer would mean that power is being wasted
LEAST_POWER = 0.9
LEAST_GAIN = 0.2  # by the scan, in the power against a dipole from z = 0.05 to 0.2
MISSES = (0.8, 1.25)  # the root mean square of (fitted − true) / error


class RememberedFlows(sky.Flows):
    """Flows that keep their last covariance, since the trials of a survey share their places."""

    last: ClassVar[dict[bytes, Array]] = {}

    def covariance(self, catalogue: Catalogue) -> Array:
        key = np.hstack([self.amplitude, catalogue.z, catalogue.ra, catalogue.dec]).tobytes()
        if key not in self.last:
            RememberedFlows.last = {key: super().covariance(catalogue)}
        return self.last[key].copy()


@dataclass(frozen=True)
class Trials:
    """What the verdict found in each trial of one universe."""

    p_value: Array  # the overall one; NaN where there was no verdict
    p_without_scan: Array  # the same, over the other four tests
    p_of_scan: Array
    p_of_pixels: Array
    set_aside: Array
    h0_miss: Array  # (fitted − true) / error
    omega_m_miss: Array
    shell_misses: dict[tuple[str, int], list[float]]  # by pattern and shell: of every component

    @property
    def alarms(self) -> float:
        return share_found(self.p_value)

    def range_of_misses(self, *patterns: str) -> tuple[float, float]:
        """The least and the greatest root mean square, among the shells."""
        of_each_shell = [
            root_mean_square(np.array(misses))
            for (pattern, _), misses in self.shell_misses.items()
            if pattern in patterns
        ]
        return min(of_each_shell), max(of_each_shell)


def share_found(p_values: Array) -> float:
    return float(np.mean(p_values <= LEVEL))


def _shell_misses(verdict: sky.Verdict) -> Iterator[tuple[tuple[str, int], Array]]:
    rows = verdict.catalogue
    for number, shell in enumerate(verdict.by_distance.shells):
        inside = (rows.z > shell.zmin) & (rows.z < shell.zmax)
        for pattern in ("dipole", "bulk_flow", "quadrupole"):
            found = getattr(shell, pattern)
            if found is None:
                continue
            truth = np.zeros(len(found.vector))
            if pattern == "dipole" and surveys.TRUE_DIPOLE[0] in rows.columns:
                truth = np.array([rows.columns[key][inside].mean() for key in surveys.TRUE_DIPOLE])
            yield (pattern, number), (found.vector - truth) / np.sqrt(np.diag(found.covariance))


def run_trials(
    make: Maker,
    label: str,
    trials: int = TRIALS,
    model: fit.Model = fit.FLAT,
    flows: float = 1.0,
    nulls: int = SKIES,
    **options: Any,
) -> Trials:
    found = []
    shell_misses: dict[tuple[str, int], list[float]] = defaultdict(list)
    for trial in range(trials):
        rows = make(stream(0, label, trial))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SnskyWarning)
            verdict = sky.judge(
                rows, model, nulls=nulls, seed=trial, flows=RememberedFlows(flows), **options
            )
        p_value = np.nan if verdict.overall is None else verdict.overall.p_value_flows
        mean, sd = verdict.posterior.mean, verdict.posterior.sd
        h0_miss = (mean["h0"] - TRUTH.H0.value) / sd["h0"]
        omega_m_miss = (mean["omega_m"] - TRUTH.Om0) / sd["omega_m"]
        set_aside = len(rows) - len(verdict.catalogue)
        others = verdict.tests
        scan = others.pop("local_dipole", None)
        p_values = [
            p_value,
            sky.overall_test(others).p_value_flows,
            np.nan if scan is None else scan.p_value_flows,
            others["pixels"].p_value_flows,
        ]
        found.append([*p_values, set_aside, h0_miss, omega_m_miss])
        for key, misses in _shell_misses(verdict):
            shell_misses[key].extend(misses)
    columns: list[Any] = [*np.transpose(found), dict(shell_misses)]
    return Trials(*columns)


def root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


Row = tuple[list[str], bool]  # a table's cells, and whether they pass


def isotropic(
    name: str, build: Callable[[], Maker], clean: bool, fitted: tuple[str, ...] = (), **options: Any
) -> Row:
    """``fitted`` names the parameters that this universe measures with no bias."""
    found = run_trials(build(), name, **options)
    least = LEAST_FALSE_ALARMS if clean else 0
    passed = least <= found.alarms <= MOST_FALSE_ALARMS
    passed &= not np.isnan(found.p_value).any()
    cells = [name, f"{found.alarms:.1%}", f"{found.set_aside.mean():.1f}"]
    for parameter, misses in {"h0": found.h0_miss, "omega_m": found.omega_m_miss}.items():
        if parameter in fitted:
            passed &= MISSES[0] <= root_mean_square(misses) <= MISSES[1]
            cells.append(f"{root_mean_square(misses):.2f}")
        else:
            cells.append("")
    if not clean:
        return [*cells, "", ""], passed
    for patterns in (["dipole"], ["bulk_flow", "quadrupole"]):
        cell, within_bounds = _misses(found, *patterns)
        cells.append(cell)
        passed &= within_bounds
    return cells, passed


def _misses(found: Trials, *patterns: str) -> tuple[str, bool]:
    least, greatest = found.range_of_misses(*patterns)
    return f"{least:.2f} to {greatest:.2f}", MISSES[0] <= least and greatest <= MISSES[1]


def planted(name: str, build: Callable[[], Maker], least_power: float, **options: Any) -> Row:
    found = run_trials(build(), name, **options)
    shares = map(share_found, (found.p_value, found.p_without_scan, found.p_of_pixels))
    return [name, *(f"{share:.0%}" for share in shares)], found.alarms >= least_power


def planted_in_pantheon(
    name: str, amplitude: float, zmin: float = 0, zmax: float = np.inf, least_gain: float = -1
) -> Row:
    make = surveys.with_dipole(surveys.pantheon(), amplitude, zmin, zmax)
    found = run_trials(make, name)
    without_scan = share_found(found.p_without_scan)
    cells = [name, f"{without_scan:.0%}", f"{found.alarms:.0%}"]
    passed = found.alarms - without_scan >= least_gain
    if not {zmin, zmax} <= {0, *USUAL_EDGES, np.inf}:  # then a shell has no one true dipole
        return [*cells, ""], passed
    cell, within_bounds = _misses(found, "dipole")
    return [*cells, cell], passed and within_bounds


def _stepped() -> Maker:
    """The step lies inside a shell, and inside one of its slices, where it does most harm."""
    return surveys.with_step(surveys.patchy(meeting=0.13), 0.1, redshift=0.13)


def _mistyped() -> Maker:
    return surveys.with_wrong_redshifts(surveys.two_depths())


def _contaminated() -> Maker:
    return surveys.with_contaminants(surveys.two_depths())


def _biased() -> Maker:
    return surveys.with_selection_bias(surveys.deeper_in_the_south(), 0.35, depth=0.06)


def _dirty_pantheon() -> Maker:
    biased = surveys.with_selection_bias(surveys.pantheon(), 0.25, depth=0.8)
    return surveys.with_wrong_redshifts(biased)


def _tilted(build: Callable[[], Maker], amplitude: float) -> Maker:
    return surveys.with_dipole(build(), amplitude)


def _odd_pixel(build: Callable[[], Maker]) -> Maker:
    return with_odd_pixel(build())


def isotropic_jobs() -> list[Callable[[], Row]]:
    clean = partial(isotropic, clean=True, fitted=("h0", "omega_m"))
    dirty = partial(isotropic, clean=False)
    survey = surveys.two_depths
    jobs = [
        partial(clean, "The survey", survey),
        partial(clean, "The survey, at nside 4", survey, nside=4),
        partial(clean, "The survey, in the curved model", survey, model=fit.CURVED),
        partial(
            dirty, "The survey, with four wrong redshifts", _mistyped, fitted=("h0", "omega_m")
        ),
        partial(dirty, "The survey, with 4% of contaminants", _contaminated),
        partial(dirty, "Galaxies, deeper in the south, with a selection bias", _biased),
        partial(dirty, "A step of 0.1 mag in redshift, on a patchy sky", _stepped),
        partial(clean, "A few small fields beyond z = 0.1, like DES", surveys.small_fields),
        partial(clean, "Flows, on top of Pantheon+'s full covariance", surveys.pantheon),
        partial(dirty, "The same, with four wrong redshifts and a bias", _dirty_pantheon),
        partial(clean, "Flows, 20,000 supernovae within z = 0.12", surveys.large),
    ]
    tried = {job.args[0] for job in jobs}
    for name, universe in FAULTY.items():
        if name not in tried:
            options = {"flows": universe.flows, "survey_offset": universe.survey_offset}
            # The clean ones are too shallow to measure ΩM.
            kind = partial(clean, fitted=("h0",)) if universe.clean else dirty
            jobs.append(partial(kind, name, universe.build, **options))
    return list(jobs)


def planted_jobs() -> list[Callable[[], Row]]:
    faint_dipole = partial(_tilted, surveys.two_depths, 0.018)
    among_contaminants = partial(_tilted, _contaminated, 0.025)
    odd_pixel = f"One pixel {ODD_PIXEL:.0%} faster"
    return [
        partial(planted, "A dipole of 1.8% in the survey", faint_dipole, LEAST_POWER),
        partial(planted, "The same, at nside 4", faint_dipole, LEAST_POWER, nside=4),
        partial(
            planted, "A dipole of 2.5% among the contaminants", among_contaminants, LEAST_POWER
        ),
        partial(planted, f"{odd_pixel} in the survey", partial(_odd_pixel, surveys.two_depths), 0),
        partial(
            planted,
            f"{odd_pixel}; JLA",
            partial(_odd_pixel, smooth_jla),
            0,
            flows=0,
            model=fit.CURVED,
        ),
    ]


def local_jobs() -> list[Callable[[], Row]]:
    job = planted_in_pantheon
    return [
        partial(job, "None", 0),
        partial(job, "1.5% at all distances", 0.015),
        partial(job, "2.1% within z = 0.15", 0.021, zmax=0.15),
        partial(job, "4% within z = 0.05", 0.04, zmax=0.05),
        partial(job, "3% from z = 0.05 to 0.2", 0.03, 0.05, 0.2, LEAST_GAIN),
        partial(job, "3% from z = 0.1 to 0.35", 0.03, 0.1, 0.35),
        partial(job, "3% beyond z = 0.3", 0.03, zmin=0.3),
    ]


def _run(job: Callable[[], Row]) -> Row:
    os.environ["SNSKY_WORKERS"] = "1"
    cells, passed = job()
    print(" | ".join(cells), "" if passed else "| FAILED", flush=True)
    return cells, passed


TABLES = {
    "_verdict_calibration.md": (
        isotropic_jobs,
        (
            *("Isotropic universe", "False alarms", "Rows set aside", "H0 miss", "ΩM miss"),
            *("Shells' dipoles miss", "Their other patterns miss"),
        ),
    ),
    "_verdict_power.md": (
        planted_jobs,
        ("What was planted", "The verdict finds it", "Without the scan", "The pixels alone"),
    ),
    "_scan_power.md": (
        local_jobs,
        ("A dipole in H0", "Without the scan", "With it", "Shells' dipoles miss"),
    ),
}


def write_table(page: str, results: list[Row]) -> None:
    _, header = TABLES[page]
    table = markdown(header, [cells for cells, _ in results])
    write_page(
        page, "calibrate", f"Each row is from {TRIALS} trials, of {SKIES} null skies.", table
    )


def main() -> int:
    all_passed = True
    for page, (jobs, _) in TABLES.items():
        results = Parallel(workers())(delayed(_run)(job) for job in jobs())
        write_table(page, results)
        all_passed &= all(passed for _, passed in results)
    return 0 if all_passed else 1


if __name__ == "__main__":
    raise SystemExit(main())

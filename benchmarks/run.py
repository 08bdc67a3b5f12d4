"""Time each job beside its baseline, and write the figures of the performance page."""

import os
import platform
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, TypeVar

import baselines
import numpy as np
from emcee.autocorr import integrated_time
from pages import PAGES, markdown, write_page
from threadpoolctl import threadpool_info

from snsky import analyse, data, fit, show, sky
from snsky._common import workers
from snsky.analysis.files import write_analysis
from snsky.show.style import panels

SIZES = (1000, 10_000, 100_000, 300_000, 1_000_000)
Result = TypeVar("Result")
Row = tuple[str, ...]

# A child inherits the peak memory of its parent, so commands are started from a small process.
_MEASURE = (
    "import resource, subprocess, sys, time; began = time.perf_counter(); "
    "subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    "print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def timed(job: Callable[..., Result], *args: Any, **options: Any) -> tuple[float, Result]:
    began = perf_counter()
    result = job(*args, **options)
    return perf_counter() - began, result


def process(*words: object, repeats: int = 1) -> tuple[float, float]:
    """The median seconds of a whole Python process, and the peak GB of its largest member."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, words)]
    runs = [subprocess.check_output(command, text=True).split() for _ in range(repeats)]
    seconds, kilobytes = np.median(np.array(runs, dtype=float), axis=0)
    return seconds, kilobytes / 1e6


def faster(job: str, ours: str, baseline: str, gain: float) -> Row:
    return job, ours, f"{baseline}: {float(f'{gain:.2g}'):,.0f}×"


def sampling(out: Path) -> Iterator[Row]:
    jla = data.load("jla")
    seconds, memory = process("-m", "snsky", "reproduce", "--out", out, repeats=3)
    plain = baselines.protocol_seconds(jla)
    ours = f"{seconds:.1f} s, {memory:.2f} GB"
    yield faster("`snsky reproduce`", ours, f"{plain:,.0f} s", plain / seconds)

    # emcee is spared its burn-in, and we are not.
    seconds, chain = baselines.emcee_run(jla, fit.CURVED, 4000)
    plain = chain[..., 0].size / integrated_time(chain, tol=0).max() / seconds
    for n in (10, 100):
        rng, likelihood = np.random.default_rng(0), fit.compress(jla, fit.CURVED)
        seconds, chains = timed(fit.run_chains, likelihood, n, rng, keep_samples=True)
        rate = min(map(chains.effective_size, fit.CURVED.parameters)) / seconds
        job = f"Effective samples a second, global fit, {n} chains"
        yield faster(job, f"{rate:,.0f}", f"{plain:.0f}", rate / plain)


def null_skies(out: Path) -> Iterator[Row]:
    jla = data.load("jla")
    setup, skies = timed(sky.NullSkies, jla, flows=0)
    seconds, found = timed(sky.compare_pixels, skies, sky.pixelate(jla))
    seconds, plain = setup + seconds, baselines.null_sky_seconds(skies, found)
    job = "The pixel test on JLA, 10,000 smooth skies"
    yield faster(job, f"{seconds:.2f} s", f"{plain:,.0f} s", plain / seconds)

    near, model = data.load("pantheon+", zmax=0.1), fit.FLAT.fix(omega_m=0.332)
    setup, skies = timed(sky.NullSkies, near, model, flows=0)
    seconds, scans = timed(sky.compare_hemispheres, skies, model, nside=16)
    plain = baselines.hemisphere_seconds(skies, scans["h0"])
    job = f"H0 hemisphere scan: {len(near)} rows, covariance, nside 16, 10,000 smooth skies"
    yield job, f"{setup + seconds:.1f} s", f"{plain / 3600:.0f} hours"


def commands(out: Path) -> Iterator[Row]:
    for name in ("jla", "pantheon+"):
        seconds, memory = process("-m", "snsky", "analyse", name, "--out", out, repeats=3)
        yield f"`snsky analyse {name}`", f"{seconds:.0f} s, {memory:.1f} GB", ""
    with ThreadPoolExecutor(2) as pool:
        words = ("-m", "snsky", "analyse", "pantheon+", "--out")
        runs = list(pool.map(lambda name: process(*words, out / name), "ab"))
    yield "Two of those at once", f"{max(runs)[0]:.0f} s", ""
    seconds, memory = process("-m", "snsky", "book", "--out", out / "book")
    yield "`snsky book`", f"{seconds:.0f} s, {memory:.1f} GB", ""
    yield "`snsky --help`", f"{process('-m', 'snsky', '--help', repeats=5)[0]:.2f} s", ""


def write_survey(n: int, path: Path) -> None:
    rows = data.simulate_survey(n, 0)
    table = np.transpose([rows.z, rows.mu, rows.mu_err, rows.ra, rows.dec])
    np.savetxt(path, table, "%.6f", ",", header="z,mu,mu_err,ra,dec", comments="")


def scaling(out: Path) -> Iterator[Row]:
    runs = []
    for n in SIZES:
        write_survey(n, out / "sne.csv")
        options = ("--nside", 8, "--nulls", 1000, "--out", out)
        runs.append(process("-m", "snsky", "analyse", out / "sne.csv", *options))
    seconds, memory = runs[-1]
    job = "1,000,000 rows from CSV, nside 8, 1,000 skies of each kind"
    yield job, f"{seconds:.0f} s, {memory:.1f} GB", ""
    show.use_style()
    figure, (ax,) = panels(1, 1, 3)
    ax.semilogx(SIZES, [seconds for seconds, _ in runs], "o-")
    ax.set(xlabel="Supernovae", ylabel="Seconds", ylim=(0, None))
    figure.savefig(PAGES / "scaling.png")


def breakdown(read: Callable[[], data.Catalogue], nside: int, n: int) -> dict[str, float]:
    times = {"Starting Python and importing": process("-c", "import snsky.analysis.call")[0]}
    times["Reading"], rows = timed(read)
    times["Global fit and finding repeats"], skies = timed(sky.NullSkies, rows, n=n)
    drawing = times["Drawing the null skies"] = timed(skies.test, lambda r: r[:, 0])[0]
    again = min(drawing, timed(skies.test, lambda r: r[:, 0])[0])  # the command draws them once
    pixels = sky.pixelate(rows, nside)
    times["Pixels, in every sky"] = timed(lambda: sky.compare_pixels(skies, pixels).maps)[0] - again
    times["Hemispheres"] = timed(sky.compare_hemispheres, skies)[0] - again
    times["The verdict, with its skies"] = timed(sky.judge, rows, nside=nside, nulls=n)[0]
    result = analyse(rows, nside=nside, nulls=20, progress=False)
    with TemporaryDirectory() as out:
        times["Report and files"] = timed(write_analysis, result, Path(out))[0]
    return times


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    cpu = next((x.split(":")[1].strip() for x in lines if "model name" in x), platform.machine())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    blas = threadpool_info()[0]
    return (
        f"{workers()} cores of an {cpu} processor with {memory:.0f} GB, under Python "
        f"{platform.python_version()} and NumPy {np.__version__} ({blas['internal_api']}, "
        f"{blas.get('architecture')} kernels)"
    )


def main() -> None:
    rows = []
    with TemporaryDirectory() as tmp:
        out = Path(tmp)
        for job in (sampling, null_skies, commands, scaling):
            for row in job(out):
                print(" | ".join(row), flush=True)
                rows.append(row)
        modern = breakdown(lambda: data.load("pantheon+"), 1, 10_000)
        million = breakdown(lambda: data.read_catalogue(out / "sne.csv"), 8, 1000)
    parts: list[Row] = [(name, f"{modern[name]:.1f}", f"{million[name]:.1f}") for name in modern]
    write_page(
        "_measured.md",
        "bench",
        f"Measured by `make bench` on {hardware()}.",
        markdown(("Job", "Measured", "The plain way"), rows),
        "The parts of `snsky analyse`, each timed by itself, in seconds:",
        markdown(("Part", "Pantheon+", "A million rows"), parts),
    )


if __name__ == "__main__":
    main()

"""Time the commands of this tree side by side with those of an earlier commit.

A shared machine's speed drifts, so the two take turns, and only their ratio is to be trusted.
"""

import argparse
import os
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pages import markdown
from run import process, write_survey

ROOT = Path(__file__).parents[1]
SIZES = (300_000, 1_000_000)


def library_at(commit: str, folder: Path) -> Path:
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
    subprocess.run(["git", "-C", folder, "checkout", "--quiet", commit], check=True)
    return folder / "lib"


def jobs(folder: Path) -> dict[str, tuple[object, ...]]:
    words: dict[str, tuple[object, ...]] = {
        "reproduce": ("reproduce",),
        "analyse pantheon+": ("analyse", "pantheon+"),
    }
    for n in SIZES:
        survey = folder / f"{n}.csv"
        write_survey(n, survey)
        words[f"analyse, {n:,} rows, nside 8"] = ("analyse", survey, "--nside", 8)
    return words


def measure(library: Path, words: tuple[object, ...]) -> tuple[float, float]:
    os.environ["PYTHONPATH"] = str(library)
    with TemporaryDirectory() as out:
        return process("-m", "snsky", *words, "--out", out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="the release to compare with")
    parser.add_argument("--turns", type=int, default=3, help="the median of these is given")
    options = parser.parse_args()

    rows = []
    with TemporaryDirectory() as folder:
        libraries = (library_at(options.commit, Path(folder, "release")), ROOT / "lib")
        for name, words in jobs(Path(folder)).items():
            turns = [[measure(each, words) for each in libraries] for _ in range(options.turns)]
            then, now = np.median(turns, axis=0)
            cells = [f"{seconds:.1f} s, {memory:.2f} GB" for seconds, memory in (then, now)]
            rows.append([name, *cells, f"{now[0] / then[0]:.2f}"])
            print(" | ".join(rows[-1]), flush=True)
    print(markdown(("Job", options.commit, "This tree", "Ratio of the times"), rows))


if __name__ == "__main__":
    main()

"""The tables that the benchmarks write into the reference pages."""

from collections.abc import Sequence
from pathlib import Path

PAGES = Path(__file__).parents[1] / "book" / "reference"


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def write_page(name: str, target: str, *paragraphs: str) -> None:
    """A part that a reference page includes. It names the make ``target`` that writes it."""
    text = "\n\n".join([f"<!-- Written by `make {target}`. -->", *paragraphs])
    (PAGES / name).write_text(f"{text}\n", encoding="utf-8")

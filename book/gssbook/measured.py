"""The timings that `make bench` wrote, as tables."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from IPython.display import HTML

from gssbook.style import number

RESULTS = Path(__file__).resolve().parents[2] / "benchmarks" / "results.json"


def load() -> dict[str, Any]:
    return json.loads(RESULTS.read_text(encoding="utf-8"))


def times(ratio: float) -> str:
    return f"{number(ratio, 2)}×"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> HTML:
    """Lay text out as a table, with all but the first column set to the right.

    Whatever follows a line break in a cell is set small.
    """

    def line(tag: str, cells: Sequence[str]) -> str:
        html = ""
        for k, cell in enumerate(cells):
            main, _, note = escape(cell).partition("\n")
            note = note and f"<br><small>{note}</small>"
            html += f'<{tag} style="text-align: {"right" if k else "left"}">{main}{note}</{tag}>'
        return f"<tr>{html}</tr>"

    body = "".join(line("td", row) for row in rows)
    return HTML(f'<table class="table"><thead>{line("th", header)}</thead>{body}</table>')


def _by_phrase(text: str) -> str:
    """Let a line break only after a comma."""
    return ", ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in text.split(", "))


def race_table(race: dict[str, Any]) -> HTML:
    def peer(best: dict[str, Any] | None) -> str:
        if best is None:
            return "timed out"
        return f"{number(1e3 * best['seconds'])}\n{_by_phrase(best['setting'])}"

    rows = (
        [_by_phrase(name), number(1e3 * row["gss"]), peer(row["POT"]), peer(row["OTT-JAX"])]
        + [times(row["ratio"]) if row["ratio"] else "–"]
        for name, row in race["problems"].items()
    )
    return table(["Problem", "gss, ms", "POT, ms", "OTT-JAX, ms", "Gain"], rows)

"""Writes results into docs/performance.md, between its markers, and draws the chart beside it."""

import re
from pathlib import Path

import chart
import table
from errors import BenchError
from results import Results

PAGE = "performance.md"
CHART = "performance.svg"


def replace_section(page: str, name: str, body: str) -> str:
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    section = re.compile(f"{re.escape(begin)}.*?{re.escape(end)}", re.DOTALL)
    changed, count = section.subn(lambda _: f"{begin}\n{body}\n{end}", page)
    if count != 1:
        raise BenchError(f"{PAGE} must have one section from {begin} to {end}")
    return changed


def publish(results: Results, docs: Path) -> None:
    if not results.complete:
        raise BenchError("these results lack some rows, and only a whole run can be published")
    command = "./dev bench" + ("" if results.mode == "quick" else f" --{results.mode}")
    figures = (f"![The table's ratios as bars]({CHART})\n\n"
               f"From `{command}`:\n\n"
               + table.as_markdown(results.rows))
    hardware = "\n".join(f"- {name}: {words}" for name, words in results.machine.items())

    page = (docs / PAGE).read_text("utf-8")
    page = replace_section(replace_section(page, "results", figures), "hardware", hardware)
    (docs / CHART).write_text(chart.draw(results.rows), "utf-8")
    (docs / PAGE).write_text(page, "utf-8")

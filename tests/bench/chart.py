"""Results as one SVG chart: wins point right and losses left, on the same logarithmic scale."""

import math
from dataclasses import dataclass
from html import escape
from statistics import median

from results import RIVALS, Row, quotient
from table import rounded

WIDTH = 1000
LABELS_END = 450
LEFT, RIGHT = 470, 850  # of the plot
LINE = 22
LOWEST, HIGHEST = 1 / 4, 32  # a longer bar is cut, and its label still gives the figure
WIN, LOSS, INK, GRID = "#2a6fb0", "#d1491f", "#222222", "#dddddd"


@dataclass(frozen=True)
class Bar:
    label: str
    factor: float  # above 1 is better
    goal: float | None
    missed: bool


def against_rival(row: Row) -> Bar:
    goal = None
    if row.target:
        ratio = row.target.bound
        if row.target.absolute:
            ratio = quotient(ratio, median(row.theirs))
        goal = ratio if row.target.comparison == "≥" else quotient(1, ratio)
    label = f"{row.work} ({row.beside})"
    return Bar(label, row.advantage(median(row.theirs)), goal, row.missed)


def against_target(row: Row) -> Bar:
    assert row.target is not None
    bound, figure = row.target.bound, row.judged or 0.0
    if row.target.comparison == "±":
        factor = min(quotient(1 + bound, figure), figure / (1 - bound))
    elif row.target.comparison == "≥":
        factor = figure / bound
    else:
        factor = quotient(bound, figure)
    return Bar(row.work, factor, None, row.missed)


def position(factor: float) -> float:
    cut = min(max(factor, LOWEST), HIGHEST)
    return LEFT + (RIGHT - LEFT) * math.log(cut / LOWEST) / math.log(HIGHEST / LOWEST)


def text(x: float, y: float, words: str, anchor: str = "start", colour: str = INK,
         weight: str = "normal") -> str:
    return (f'<text x="{x:.1f}" y="{y}" text-anchor="{anchor}" fill="{colour}" '
            f'font-weight="{weight}">{escape(words)}</text>')


def upright(x: float, top: float, bottom: float, colour: str, width: int = 1) -> str:
    return f'<path d="M{x:.1f} {top}V{bottom}" stroke="{colour}" stroke-width="{width}"/>'


def factor_text(factor: float) -> str:
    return "none measured" if math.isinf(factor) else rounded(factor) + "×"


def draw_bar(bar: Bar, y: int) -> list[str]:
    start, end = sorted((position(1), position(bar.factor)))
    colour = LOSS if bar.missed or bar.factor < 1 else WIN
    words = factor_text(bar.factor) + (" MISSED" if bar.missed else "")
    shapes = [
        text(LABELS_END, y + 15, bar.label, "end"),
        f'<rect x="{start:.1f}" y="{y + 4}" width="{max(end - start, 2):.1f}" height="14" '
        f'fill="{colour}"/>',
        text(RIGHT + 14, y + 15, words, colour=colour, weight="bold"),
    ]
    if bar.goal is not None:
        shapes.append(upright(position(bar.goal), y + 1, y + LINE - 1, INK, 3))
    return shapes


def draw_panel(title: str, bars: list[Bar], y: int) -> tuple[list[str], int]:
    """Returns the shapes, and the height at which they end."""
    top = y + 2 * LINE + 8
    bottom = top + LINE * len(bars)
    shapes = [text(16, y + LINE, title, weight="bold")]
    for power in range(round(math.log2(LOWEST)), round(math.log2(HIGHEST)) + 1):
        x = position(2.0**power)
        shapes += [upright(x, top, bottom, GRID if power else INK),
                   text(x, top - 6, factor_text(2.0**power), "middle")]
    for index, bar in enumerate(bars):
        shapes += draw_bar(bar, top + index * LINE)
    return shapes, bottom + LINE // 2


def draw(rows: list[Row]) -> str:
    panels = {
        "Times better than Redis or LMDB. Left of 1× shmdict loses. A black mark is the target.":
            [against_rival(row) for row in rows if row.beside in RIVALS],
        "Times better than the target, where nothing compares. Left of 1× it is missed.":
            [against_target(row) for row in rows if row.target and row.beside not in RIVALS],
    }
    shapes: list[str] = []
    height = 0
    for title, bars in panels.items():
        if bars:
            drawn, height = draw_panel(title, bars, height)
            shapes += drawn
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="12" role="img">',
        "<title>shmdict beside Redis and LMDB</title>",
        '<rect width="100%" height="100%" fill="white"/>',
        *shapes,
        "</svg>\n",
    ])

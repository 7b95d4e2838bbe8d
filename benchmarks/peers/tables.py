"""Markdown tables, and the words in their cells."""

from __future__ import annotations

from dataclasses import dataclass, field

from .measure import Outcome


@dataclass
class Table:
    title: str
    columns: list[str]
    note: str = ""
    rows: list[list[str]] = field(default_factory=list)

    def add(self, *cells: object) -> None:
        self.rows.append([str(cell).replace("|", r"\|") for cell in cells])

    def __str__(self) -> str:
        rows = [self.columns, ["---"] * len(self.columns), *self.rows]
        grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return "\n\n".join(filter(None, [f"### {self.title}", self.note, grid]))


def verdict(met: bool | None) -> str:
    """`None` stands for a run that cannot tell, as under a cap."""
    return "undecided" if met is None else "met" if met else "**missed**"


def figure(value: float | None) -> str:
    return "none" if value is None else f"{value:.6g}"


def rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def timing(outcome: Outcome, fault: str = "") -> str:
    if fault:
        return f"**{fault}**"
    if outcome.proven:
        return f"{rounded(outcome.seconds)} s"
    if outcome.failed:
        return outcome.status
    ending = "open" if outcome.status == "time_limit" else outcome.status
    return f"{ending} after {rounded(outcome.seconds)} s, bound {figure(outcome.bound)}"


def speedup(ours: Outcome, other: Outcome) -> float | None:
    """How many times faster our proof is; at least that, if the other has none."""
    return other.charged / ours.seconds if ours.proven and not other.failed else None


def times_faster(ours: Outcome, other: Outcome) -> str:
    ratio = speedup(ours, other)
    return "none" if ratio is None else f"{'' if other.proven else 'over '}{rounded(ratio)}"

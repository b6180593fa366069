"""The results as Markdown."""

from collections.abc import Sequence

from markdown_table import table

from claims.experiments import MAX_EXPONENT, BoundRow, Curves, Row


def by_value(variable: str, curves: Curves, rows: list[Row]) -> str:
    """One line for each quantity, and one column for each value of the variable."""
    header = [variable, *(f"{value:g}" for value in curves.values)]
    return table(header, ([name, *(row[name] for row in rows)] for name in rows[0]))


def bounds(rows: Sequence[BoundRow]) -> str:
    """The bounds, and below them the premises that the first seed's run does not meet."""
    header = ["", "regret", "leading term", "bound", "trivial bound", "below trivial from"]
    lines = [
        [
            row.label,
            row.regret,
            row.leading,
            f"{row.bound.mean:.2g}",
            f"{row.first.trivial:,.0f}",
            f"not by 1e{MAX_EXPONENT}" if row.useful_from is None else f"1e{row.useful_from} tasks",
        ]
        for row in rows
    ]
    unmet = [f"- {row.label}: {'; '.join(row.first.unmet) or 'none'}" for row in rows]
    return "\n".join([table(header, lines), "", "Premises not met:", "", *unmet])

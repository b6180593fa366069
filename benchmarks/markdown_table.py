"""Tables that can be pasted into the docs."""

from collections.abc import Iterable, Sequence


def row(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def table_head(header: Sequence[str]) -> str:
    return f"{row(header)}\n{row(['---'] * len(header))}"


def table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    return "\n".join([table_head(header), *map(row, rows)])

"""How large a set may be. A set's barrier is dense, so a round costs rows × dimension²."""

from structbandit.errors import LimitError

MAX_VARIABLES = 50_000
MAX_DIMENSION = 2_000
MAX_ENTRIES = 30_000_000


def check_variables(variables: int, equalities: int | None = None) -> None:
    """Refuse a declaration from its counts alone, before any work is done on it."""
    if variables > MAX_VARIABLES:
        raise LimitError(
            f"the set has {variables:,} scalar variables, and the limit is {MAX_VARIABLES:,}; "
            "declare it over fewer, or use Ball, Simplex or FlowPolytope, which scale further"
        )
    if equalities is not None and variables - equalities > MAX_DIMENSION:
        raise LimitError(
            f"at least {variables - equalities:,} variables, helpers included, stay free once "
            f"the set's equalities are solved, and the limit is {MAX_DIMENSION:,}; fix or "
            "aggregate some (atoms such as abs, entr and cvar add a helper for each entry), or "
            "use Ball, Simplex or FlowPolytope, which scale further"
        )


def check_dense(rows: int, columns: int) -> None:
    """Refuse a dense matrix that would be too large."""
    if rows * columns > MAX_ENTRIES:
        raise LimitError(
            f"the set needs a dense matrix of {rows:,} constraint rows by {columns:,} variables, "
            f"and the limit is {MAX_ENTRIES:,} entries; remove redundant constraints"
        )

"""Public data sets, which are not ours to ship. Tests that use them skip without them."""

from pathlib import Path

DATA = Path(__file__).parents[2] / "shared" / "data"

"""Reading networks and cost tables from files, as people and programs save them."""

from structbandit.io.graphs import read_graph
from structbandit.io.text import read_text

__all__ = ["read_graph", "read_text"]

"""Reading networks and cost tables from files, as people and programs save them."""

from structbandit.io.graphs import read_graph
from structbandit.io.losses import read_losses
from structbandit.io.text import read_text

__all__ = ["read_graph", "read_losses", "read_text"]

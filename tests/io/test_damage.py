"""However a file is damaged, it is read or refused in one line; nothing else escapes."""

import io
import json
import random

import networkx as nx
import numpy as np
import pytest

import structbandit as sb
from structbandit.errors import FileFormatError

GRAPH = nx.DiGraph([(1, 2, {"w": 1.5}), (2, 3, {"w": 2.0})])
ROADS = sb.FlowPolytope(GRAPH, 1, 3)
NOISE = [b"", *(bytes([byte]) for byte in b"\"',;\t\n []{}<>#~-.0e\xff"), b"null", b"9" * 5000]


def saved(save, *arrays, **named):
    save(stream := io.BytesIO(), *arrays, **named)
    return stream.getvalue()


NETWORKS = {
    "a_net.tntp": b"<FIRST THRU NODE> 2\n~ a b\n1 2 3 4 5.5 ;\n2 3 4 5 6 ;\n",
    "a.graphml": "\n".join(nx.generate_graphml(GRAPH)).encode(),
    "a.gml": "\n".join(nx.generate_gml(GRAPH)).encode(),
    "a.json": json.dumps(nx.node_link_data(GRAPH, edges="links")).encode(),
    "a.csv": b"from,to,cost\n1,2,1.5\n2,3,2\n",
    "bare.csv": b"1 2 1.5\n2 3 2\n",
    "a.edgelist": "\n".join(nx.generate_edgelist(GRAPH)).encode(),
}
COSTS = {
    "long.csv": b"task,round,tail,head,cost\n0,0,1,2,1.5\n0,0,2,3,2\n",
    "wide.csv": b"task;round;1->2;2->3\n0;0;1,5;2\n0;1;3;4\n",
    "a.npy": saved(np.save, np.ones((1, 2))),
    "a.npz": saved(np.savez_compressed, edges=ROADS.edges, costs=np.ones((1, 2))),
}


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::SyntaxWarning")
@pytest.mark.parametrize("name", NETWORKS | COSTS)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    rng, path, messages = random.Random(0), tmp_path / name, []
    for _ in range(200):
        content = bytearray((NETWORKS | COSTS)[name])
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(content) + 1)
            content[start : start + rng.choice([0, 1, 1, 4, 30])] = rng.choice(NOISE)
        path.unlink(missing_ok=True)  # Overwriting makes some file systems flush.
        path.write_bytes(content)
        try:
            sb.read_graph(path) if name in NETWORKS else sb.read_losses(path, ROADS)
        except FileFormatError as error:
            messages.append(error.cause)
    assert messages
    assert all("\n" not in message and len(message) < 600 for message in messages)

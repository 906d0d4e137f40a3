"""What we are compared with: the obvious way to do each job."""

from collections import deque

import networkx as nx
import numpy as np
from fastapi import FastAPI
from pydantic import BaseModel

from streams import WINDOW


class DenseMixture:
    """Running sums of adjacency matrices, and h(U) of every pair in every window."""

    def __init__(self, nodes, p0, p1, alpha):
        self.nodes, self.pairs, self.alpha = nodes, np.triu_indices(nodes, 1), alpha
        self.gain, self.drift = np.log(p1 * (1 - p0) / (p0 * (1 - p1))), np.log((1 - p1) / (1 - p0))
        self.sums = deque([np.zeros(len(self.pairs[0]))], WINDOW + 1)

    def take(self, edges):
        matrix = np.zeros((self.nodes, self.nodes))
        matrix[edges[:, 0], edges[:, 1]] = matrix[edges[:, 1], edges[:, 0]] = 1
        self.sums.append(self.sums[-1] + matrix[self.pairs])

    def statistic(self):
        windows = range(1, len(self.sums))
        evidence = (
            (self.sums[-1] - self.sums[-1 - w]) * self.gain + w * self.drift for w in windows
        )
        return max(np.log1p(self.alpha * np.expm1(u)).sum() for u in evidence)


class DensestSubgraph:
    """networkx's greedy++, one pass, on the last snapshots."""

    def __init__(self):
        self.snapshots = deque(maxlen=WINDOW)

    def take(self, edges):
        self.snapshots.append([(a, b) for a, b in edges.tolist() if a != b])

    def statistic(self):
        graph = nx.Graph(edge for snapshot in self.snapshots for edge in snapshot)
        return nx.approximation.densest_subgraph(graph, 1, method="greedy++")[0]


class Snapshot(BaseModel):
    edges: list[tuple[str, str]]


bare_app = FastAPI()


@bare_app.post("/v1/sessions/{session}/snapshots")
async def parse_only(session: str, snapshot: Snapshot):
    return {"edges": len(snapshot.edges)}


@bare_app.get("/readyz")
async def ready():
    return {}

"""`toy`: a whole method in one file. It raises an alarm when one node has many partners at once."""

import numpy as np

from coterie.methods.base import CandidateGroup, Method, Observation
from coterie.methods.spec import MethodSpec


class Toy(Method):
    """Scores a snapshot by the highest degree in it."""

    def observe(self, edges, warmup):
        self.window.extend(edges, np.array([len(edges)]))
        return Observation(float(np.bincount(edges.ravel()).max(initial=0)))

    def groups(self, level):
        edges = self.window.edges(1)
        degrees = np.bincount(edges.ravel())
        members = np.unique(edges[(edges == degrees.argmax()).any(axis=1)])
        return (
            [CandidateGroup(members, float(degrees.max()), length=1)]
            if degrees.max() >= level
            else []
        )

    def expected_edges(self, members, length):
        return np.zeros(len(members))


TOY = MethodSpec(name="toy", summary="Finds a node with many partners.", create=Toy, warmup=20)

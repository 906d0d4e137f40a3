"""`toy`: a whole method in one file. It raises an alarm when one node has many partners at once."""

from typing import TYPE_CHECKING

import numpy as np

from coterie.core.arrays import Floats, Slots
from coterie.methods.base import CandidateGroup, Method, Observation
from coterie.methods.spec import MethodSpec

if TYPE_CHECKING:
    from coterie.stream.warmup import Warmup


class Toy(Method):
    """Scores a snapshot by the highest degree in it."""

    def observe(self, edges: Slots, warmup: "Warmup") -> Observation:
        """Take a snapshot, and return its highest degree."""
        self.window.extend(edges, np.array([len(edges)]))
        return Observation(float(np.bincount(edges.ravel()).max(initial=0)))

    def groups(self, level: float) -> list[CandidateGroup]:
        """Return the busiest node and its partners, if its degree reaches `level`."""
        edges = self.window.edges(1)
        degrees = np.bincount(edges.ravel())
        members = np.unique(edges[(edges == degrees.argmax()).any(axis=1)])
        return (
            [CandidateGroup(members, float(degrees.max()), length=1)]
            if degrees.max() >= level
            else []
        )

    def expected_edges(self, members: Slots, length: int) -> Floats:
        """Return zeros, since this method has no baseline."""
        return np.zeros(len(members))


TOY = MethodSpec(name="toy", summary="Finds a node with many partners.", create=Toy, warmup=20)

"""The registry's entries for the three methods of Marangoni-Simonsen and Xie."""

import math
from typing import TYPE_CHECKING

from coterie.methods.spec import MethodSpec

if TYPE_CHECKING:
    from coterie.methods.paper.base import UniformMethod
    from coterie.methods.simulation.null_model import NullModel
    from coterie.settings import Settings
    from coterie.stream.nodes import Nodes

CUSUM_PAIR_LIMIT = 20_000_000  # pairs that the CUSUM may read at each step, over all sets
_NEEDS_SIZE = {"size": "the group's size, such as 5"}


def _create_mixture(settings: "Settings", nodes: "Nodes") -> "UniformMethod":
    from coterie.methods.paper.mixture import Mixture

    return Mixture(settings, nodes)


def _create_hmix(settings: "Settings", nodes: "Nodes") -> "UniformMethod":
    from coterie.methods.paper.hmix import HMix

    return HMix(settings, nodes)


def _create_es(settings: "Settings", nodes: "Nodes") -> "UniformMethod":
    from coterie.methods.paper.es import Cusum, ExhaustiveSearch

    return (Cusum if settings.max_window is None else ExhaustiveSearch)(settings, nodes)


def _mixture_model(settings: "Settings") -> "NullModel":
    from coterie.methods.paper.thresholds.null_models import mixture_model

    return mixture_model(settings, _create_mixture)


def _hmix_model(settings: "Settings") -> "NullModel":
    from coterie.methods.paper.thresholds.null_models import set_model

    return set_model(settings, _create_hmix)


def _es_model(settings: "Settings") -> "NullModel":
    from coterie.methods.paper.thresholds.null_models import set_model

    return set_model(settings, _create_es)


def _check_cusum(settings: "Settings") -> None:
    if settings.max_window is not None:
        return
    nodes, size = settings.node_count, settings.size
    if not (settings.p1 and nodes and size):
        raise ValueError("max_window: null is the CUSUM, which needs method es, p1 and nodes")
    if math.comb(nodes, size) * math.comb(size, 2) > CUSUM_PAIR_LIMIT:
        raise ValueError(
            f"max_window: a CUSUM for every set of {size} among {nodes} nodes "
            "is too many; give es a max_window such as 32, or use hmix"
        )


MIXTURE = MethodSpec(
    name="mixture",
    summary="The paper's fastest method. It sums the evidence of all pairs.",
    create=_create_mixture,
    uses=frozenset({"p0", "p1", "size", "alpha"}),
    null_model=_mixture_model,
)
HMIX = MethodSpec(
    name="hmix",
    summary="The paper's hierarchical mixture. It finds a group of a size that you give.",
    create=_create_hmix,
    uses=frozenset({"p0", "p1", "size", "alpha"}),
    requires=_NEEDS_SIZE,
    null_model=_hmix_model,
)
ES = MethodSpec(
    name="es",
    summary="The paper's exhaustive search. It finds the best group of a size that you give.",
    create=_create_es,
    uses=frozenset({"p0", "p1", "size", "search_limit", "unlimited_window"}),
    requires=_NEEDS_SIZE,
    check_settings=_check_cusum,
    null_model=_es_model,
)

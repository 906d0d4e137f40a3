"""The registry's entry for `scan`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from coterie.methods.spec import MethodSpec, powers_of_two

if TYPE_CHECKING:
    from coterie.methods.base import Method
    from coterie.methods.simulation.null_model import NullModel
    from coterie.settings import Settings
    from coterie.stream.nodes import Nodes


def _create(settings: "Settings", nodes: "Nodes") -> "Method":
    from coterie.methods.scan.known import KnownChanceScan
    from coterie.methods.scan.learned import LearnedScan

    return KnownChanceScan(settings, nodes) if settings.p0 else LearnedScan(settings, nodes)


def _create_rung(settings: "Settings", nodes: "Nodes", span: int) -> "Method":
    from coterie.methods.scan.rung import RungScan

    return RungScan(settings, nodes, span)


def _null_model(settings: "Settings") -> "NullModel":
    from coterie.methods.scan.known import null_model

    return null_model(settings)


def _compile_parts(settings: "Settings") -> list[Callable[[], object]]:
    from coterie.methods.scan.precompile import compile_parts

    return compile_parts(settings)


SCAN = MethodSpec(
    name="scan",
    summary="Finds tight groups of any size, against what each pair usually does.",
    create=_create,
    create_as_part=_create_rung,
    works_on_sample=True,
    uses=frozenset({"p0", "p1", "size", "bipartite"}),
    window_lengths=powers_of_two,
    null_model=_null_model,
    compile_parts=_compile_parts,
    looks_for="tight groups",
    two_sided_advice="to find new accounts that converge on one target, try {method} swarm",
)

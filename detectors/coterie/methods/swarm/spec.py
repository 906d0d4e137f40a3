"""The registry's entry for `swarm`."""

from typing import TYPE_CHECKING

from coterie.methods.spec import MethodSpec, powers_of_two

if TYPE_CHECKING:
    from coterie.methods.base import Method
    from coterie.settings import Settings
    from coterie.stream.nodes import Nodes


def _create(settings: "Settings", nodes: "Nodes") -> "Method":
    from coterie.methods.swarm.method import Swarm

    return Swarm(settings, nodes)


def _check_settings(settings: "Settings") -> None:
    if not settings.bipartite:
        raise ValueError("bipartite: swarm always keeps accounts and targets apart")
    if settings.calibration not in ("auto", "history"):
        raise ValueError("calibration: swarm learns its threshold; use auto or history")


SWARM = MethodSpec(
    name="swarm",
    summary="Finds new accounts that converge on one target.",
    create=_create,
    kind="swarm",
    directed=True,
    looks_for="new accounts that converge on a target",
    unsuited="most targets are short bursts, and each would look like a swarm",
    uses=frozenset({"bipartite"}),
    defaults={"bipartite": True},
    check_settings=_check_settings,
    window_lengths=powers_of_two,
    anchor_ids=lambda group: list(group["sides"]["targets"]),
)

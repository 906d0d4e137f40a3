"""Which class serves which setting of `method`."""

from coterie.methods.base import Method
from coterie.methods.paper.es import Cusum, ExhaustiveSearch
from coterie.methods.paper.hmix import HMix
from coterie.methods.paper.mixture import Mixture
from coterie.methods.scan.method import Scan
from coterie.methods.swarm.method import Swarm
from coterie.settings import Settings
from coterie.stream.nodes import Nodes

METHODS: dict[str, type[Method]] = {
    "scan": Scan,
    "swarm": Swarm,
    "mixture": Mixture,
    "hmix": HMix,
    "es": ExhaustiveSearch,
}


def method_class(settings: Settings) -> type[Method]:
    return Cusum if settings.max_window is None else METHODS[settings.method]


def create_method(settings: Settings, nodes: Nodes) -> Method:
    return method_class(settings)(settings, nodes)

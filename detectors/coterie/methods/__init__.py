"""The detectors: a file each, from snapshots to a statistic."""

from coterie.methods.base import Method
from coterie.methods.es import Cusum, ExhaustiveSearch
from coterie.methods.hmix import HMix
from coterie.methods.mixture import Mixture
from coterie.methods.scan import Scan
from coterie.settings import Settings
from coterie.streams.nodes import Nodes

METHODS: dict[str, type[Method]] = {
    "scan": Scan,
    "mixture": Mixture,
    "hmix": HMix,
    "es": ExhaustiveSearch,
}


def create_method(settings: Settings, nodes: Nodes) -> Method:
    kind = Cusum if settings.max_window is None else METHODS[settings.method]
    return kind(settings, nodes)

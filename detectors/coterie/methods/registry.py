"""Every method, by name. The settings, the commands, the API and the dashboard all read this."""

from coterie.methods.auto import AUTO
from coterie.methods.paper.spec import ES, HMIX, MIXTURE
from coterie.methods.scan.spec import SCAN
from coterie.methods.spec import MethodSpec
from coterie.methods.swarm.spec import SWARM

METHODS: dict[str, MethodSpec] = {s.name: s for s in (AUTO, SCAN, SWARM, MIXTURE, HMIX, ES)}
DEFAULT_METHOD = SCAN.name
WHOLE_INPUT_METHOD = AUTO.name  # the default for a whole file or frame

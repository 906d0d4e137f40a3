"""`Monitor.alarms` is empty after most replays, though they raised some."""

from coterie.alarms.events import Alarm


class NoneFiring(list[Alarm]):
    """An empty list, which tells a notebook where the resolved alarms are."""

    def _repr_markdown_(self) -> str:
        return (
            "`[]`: no alarm is firing now. For those that have resolved, see "
            "`monitor.replay(data).alarms` or `coterie.detect(data).alarms`."
        )

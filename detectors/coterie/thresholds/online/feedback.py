"""What verdicts teach: a confirmed group leaves the records, and a harmless one joins them."""

from collections.abc import KeysView
from dataclasses import dataclass, field
from typing import NamedTuple

from coterie.core.state import State, Stateful, from_saved
from coterie.thresholds.online.peaks import PEAK_SEPARATION, PeakHistory
from coterie.thresholds.online.rarity import RarityModel

ALARMS_KEPT = 1000


class AlarmFacts(NamedTuple):
    """What thresholds need to know about an alarm."""

    id: str
    opened: int  # the detector's step
    resolved: bool
    anchored: bool
    peak: float
    excess: float  # how far the peak is above the threshold that the alarm met
    own_score: float  # the method's score for its best members
    rarity_class: int
    log_rarity: float | None


@dataclass
class PastAlarm(Stateful):
    """An alarm that may get a verdict, and where it stands in the records."""

    SAVED = {
        "began": "began",
        "ended": "ended",
        "due": "recorded_by",
        "kind": "rarity_class",
        "own_score": "own_score",
        "peak": "peak",
        "log_rarity": "log_rarity",
        "label": "label",
        "taught": "applied_label",
        "entries": "removed_entries",
    }

    began: int  # by the clock of the rarity model, like `ended`
    ended: int = 0
    recorded_by: int = 0  # the step by which it has been entered in the records. 0 while it fires
    rarity_class: int = 0
    own_score: float = 0.0
    peak: float = 0.0
    log_rarity: float | None = None
    label: str = "unsure"
    applied_label: str = "unsure"
    # What the records held for it before a verdict, so that the verdict can be taken back.
    removed_entries: list[float | None] = field(default_factory=list)


class VerdictFeedback(Stateful):
    """Applies each verdict to the records, once its alarm has ended and been entered in them."""

    def __init__(self) -> None:
        self._alarms: dict[str, PastAlarm] = {}
        self.pending: list[PastAlarm] = []  # ended alarms whose verdict is not applied yet

    def record(self, facts: AlarmFacts, step: int, clock: int) -> None:
        """Remember an alarm as of an event at `step`, which is `clock` to the rarity model."""
        if facts.id not in self._alarms and len(self._alarms) >= ALARMS_KEPT:
            del self._alarms[next(iter(self._alarms))]
        alarm = self._alarms.setdefault(facts.id, PastAlarm(clock))
        if facts.resolved:
            alarm.rarity_class, alarm.own_score = facts.rarity_class, facts.own_score
            alarm.peak, alarm.log_rarity = facts.peak, facts.log_rarity
            alarm.ended, alarm.recorded_by = clock + PEAK_SEPARATION, step + PEAK_SEPARATION
            self._find_pending()

    def alarm_ids(self) -> KeysView[str]:
        """Return the ids of the alarms that are remembered."""
        return self._alarms.keys()

    def set_label(self, alarm_id: str, label: str) -> bool:
        """Note a verdict. Return whether its alarm is known."""
        if alarm_id not in self._alarms:
            return False
        self._alarms[alarm_id].label = label
        self._find_pending()
        return True

    def apply(
        self, step: int, rarities: RarityModel | None, peaks: PeakHistory, arl: float
    ) -> None:
        """Apply the pending verdicts whose alarms are in the records by `step`."""
        for alarm in (alarm for alarm in self.pending if alarm.recorded_by <= step):
            if rarities and alarm.log_rarity is not None:
                _apply_to_rarities(alarm, alarm.log_rarity, rarities)
            elif "confirmed" in (alarm.label, alarm.applied_label):
                _apply_to_peaks(alarm, peaks, arl)
            alarm.applied_label = alarm.label
        self.pending = [alarm for alarm in self.pending if alarm.recorded_by > step]

    def _find_pending(self) -> None:
        alarms = self._alarms.values()
        self.pending = [a for a in alarms if a.recorded_by and a.label != a.applied_label]

    def saved(self) -> State:
        """Return the remembered alarms by id."""
        return {"by_alarm": {name: alarm.saved() for name, alarm in self._alarms.items()}}

    def restore(self, state: State) -> None:
        """Take over the remembered alarms, and find those whose verdict is pending."""
        saved = state["by_alarm"].items()
        self._alarms = {name: from_saved(PastAlarm, alarm) for name, alarm in saved}
        self._find_pending()


def _apply_to_rarities(alarm: PastAlarm, level: float, rarities: RarityModel) -> None:
    """A harmless alarm is entered at its full height, which an outlier otherwise never is."""
    if alarm.applied_label != "confirmed":
        removed = rarities.withdraw(
            alarm.rarity_class, alarm.own_score, level, alarm.began, alarm.ended
        )
        if alarm.applied_label == "unsure":
            alarm.removed_entries = removed
    if alarm.label != "confirmed":
        in_full: list[float | None] = [alarm.own_score, level]
        entries = in_full if alarm.label == "harmless" else alarm.removed_entries
        rarities.enter(alarm.rarity_class, entries[0], entries[1], min(alarm.ended, rarities.clock))


def _apply_to_peaks(alarm: PastAlarm, peaks: PeakHistory, arl: float) -> None:
    """Every peak is in this record already, so only a confirmation changes it."""
    if alarm.label == "confirmed":
        alarm.removed_entries = [peaks.withdraw(alarm.peak)]
    elif (at := alarm.removed_entries[0]) is not None:
        peaks.enter(int(at), alarm.peak)
    peaks.review(arl)

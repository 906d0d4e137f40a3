"""What verdicts teach: a confirmed group leaves the record, and a harmless one joins it."""

from dataclasses import dataclass, field

from coterie.calibration.history import APART, History
from coterie.calibration.rarity import Rarity
from coterie.core.state import State, Stateful, from_saved

KEPT = 1000  # alarms


@dataclass
class Lesson(Stateful):
    """An alarm, as far as it bears on thresholds."""

    SAVED = {
        "began": "began",
        "ended": "ended",
        "due": "due",
        "kind": "kind",
        "own_score": "own_score",
        "peak": "peak",
        "log_rarity": "log_rarity",
        "label": "label",
        "taught": "taught",
        "entries": "entries",
    }

    began: int  # by the clock of rarities
    ended: int = 0
    due: int = 0  # the step by which its episode is on record. 0 while it fires
    kind: int = 0  # its class of rarities
    own_score: float = 0.0
    peak: float = 0.0
    log_rarity: float | None = None
    label: str = "unsure"
    taught: str = "unsure"
    # What stood on record for it, once a verdict has taken that off.
    entries: list[float | None] = field(default_factory=list)


class Lessons(Stateful):
    def __init__(self) -> None:
        self.by_alarm: dict[str, Lesson] = {}
        self.pending: list[Lesson] = []

    def of(self, alarm_id: str, clock: int) -> Lesson:
        if alarm_id not in self.by_alarm and len(self.by_alarm) >= KEPT:
            del self.by_alarm[next(iter(self.by_alarm))]
        return self.by_alarm.setdefault(alarm_id, Lesson(clock))

    def end(self, lesson: Lesson, step: int, clock: int) -> None:
        lesson.ended, lesson.due = clock + APART, step + APART
        self.review()

    def review(self) -> None:
        self.pending = [it for it in self.by_alarm.values() if it.due and it.label != it.taught]

    def teach(self, step: int, rarity: Rarity | None, history: History, arl: float) -> None:
        for lesson in (it for it in self.pending if it.due <= step):
            if rarity and lesson.log_rarity is not None:
                _teach_rarity(lesson, lesson.log_rarity, rarity)
            elif "confirmed" in (lesson.label, lesson.taught):
                _teach_history(lesson, history, arl)
            lesson.taught = lesson.label
        self.pending = [it for it in self.pending if it.due > step]

    def saved(self) -> State:
        return {"by_alarm": {name: lesson.saved() for name, lesson in self.by_alarm.items()}}

    def restore(self, state: State) -> None:
        self.by_alarm = {
            name: from_saved(Lesson, known) for name, known in state["by_alarm"].items()
        }
        self.review()


def _teach_rarity(lesson: Lesson, level: float, rarity: Rarity) -> None:
    whole: list[float | None] = [lesson.own_score, level]
    if lesson.taught != "confirmed":
        taken = rarity.withdraw(lesson.kind, lesson.own_score, level, lesson.began, lesson.ended)
        lesson.entries = taken if lesson.taught == "unsure" else lesson.entries
    if lesson.label != "confirmed":
        entries = whole if lesson.label == "harmless" else lesson.entries
        rarity.enter(lesson.kind, entries[0], entries[1], min(lesson.ended, rarity.clock))


def _teach_history(lesson: Lesson, history: History, arl: float) -> None:
    """Every peak is on this record already, so only a confirmation changes it."""
    if lesson.label == "confirmed":
        lesson.entries = [history.withdraw(lesson.peak)]
    elif (at := lesson.entries[0]) is not None:
        history.enter(int(at), lesson.peak)
    history.review(arl)

"""From each step's groups to events: tracks alarms, writes them up, pictures and ranks them."""

import msgspec

from coterie.alarms.events import Alarm, Counters, Event, EventType, Picture
from coterie.alarms.evidence import Span
from coterie.alarms.excerpts import Excerpt
from coterie.alarms.meter import Meter
from coterie.alarms.pictures import take_picture
from coterie.alarms.ranking import Ranking
from coterie.alarms.reporter import Reporter
from coterie.alarms.tracker import AlarmTracker, Change
from coterie.core.state import Stateful
from coterie.methods.base import Group, Method
from coterie.stream.archive import Archive
from coterie.stream.clock import Clock
from coterie.stream.past import Past


class Desk(Stateful):
    SAVED = {"tracker": "tracker", "ranking": "ranking", "cursor": "_cursor"}

    def __init__(
        self, name: str | None, method: Method, past: Past, archive: Archive, clock: Clock
    ) -> None:
        self._name, self._method, self._archive, self._clock = name, method, archive, clock
        self.tracker, self.ranking = AlarmTracker(), Ranking(method, clock)
        self._reporter = Reporter(name, method, past, clock, self._excerpt)
        self.pictures: dict[str, Picture] | None = None  # by alarm id; a dict turns them on
        self.excerpts: dict[str, Excerpt] | None = None  # likewise
        self.meter: Meter | None = None
        self._cursor = 0

    @property
    def at_rest(self) -> bool:
        return not self.tracker.open and self.ranking.at_rest

    def earliest_onset(self, step: int) -> int:
        """The first step that evidence may still be asked about."""
        onsets = (life.alarm["onset_step"] for life in self.tracker.open)
        return min([step + 1 - self._method.window.length, *onsets])

    def publish(
        self,
        step: int,
        threshold: float,
        changes: list[Change],
        others: list[Group],
        counters: Counters,
    ) -> list[Event]:
        self.ranking.note_near_misses(step, others)
        events = []
        for change in changes:
            alarm = self._reporter.write(change, step, threshold, counters)
            self.ranking.note_alarm(alarm, change.life.members, change.life.seen)
            events.append(self.event(change.type, alarm, step))
            if self.meter:
                self.meter.event(events[-1])
        if self.pictures is not None:
            self._take_pictures(self.pictures, {event["alarm"]["id"] for event in events}, step)
        return events

    def event(self, kind: EventType, alarm: Alarm, step: int) -> Event:
        self._cursor += 1
        time = self._clock.time_of(step)
        return Event(
            cursor=self._cursor,
            type=kind,
            session=self._name,
            step=step,
            time=time,
            alarm=msgspec.to_builtins(alarm),  # a deep copy, and a quick one
        )

    def _excerpt(self, alarm: Alarm, span: Span) -> None:
        if self.excerpts is not None:
            names, time_of = alarm["community"], self._clock.time_of
            self.excerpts[alarm["id"]] = Excerpt(span, names, self._archive, time_of)
            if self.meter:
                self.meter.excerpt(alarm["id"], len(span.steps))

    def _take_pictures(self, pictures: dict[str, Picture], changed: set[str], step: int) -> None:
        """At each change, and once more when the window shows both sides of the onset well."""
        window, clock = self._method.window, self._clock
        for life in self.tracker.open:
            age = step - life.alarm["onset_step"] + 1
            if life.alarm["id"] in changed or age in (window.length // 2, window.length * 3 // 4):
                pictures[life.alarm["id"]] = take_picture(
                    life.members,
                    window,
                    self._method.nodes,
                    step,
                    clock.time_of(step),
                    clock.bucket,
                )
                if self.meter:
                    self.meter.picture(life.alarm["id"], pictures[life.alarm["id"]])

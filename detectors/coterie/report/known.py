"""Scores a run's alarms and groups against ids that the user knows to be bad."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Any, TypeVar

from typing_extensions import TypedDict

from coterie.core.ids import id_text
from coterie.core.plural import count
from coterie.errors import InputError, shown
from coterie.reading import Diagnostics, TimedEdges
from coterie.reading.edges import only_used
from coterie.reading.id_lists import read_cells
from coterie.settings import Settings

SIDES = ("sources", "targets")
YES, NO = {"1", "1.0", "true", "yes", "y"}, {"0", "0.0", "false", "no", "n", ""}
_HEADER = re.compile(r"[^\W\d]+([ _-][^\W\d]+)*")  # words, without the digits that most ids have
Batch = TypeVar("Batch", bound=TimedEdges | None)


class Overlap(TypedDict):
    """Some alarms or groups against the known ids.

    Of their `count`, `with_known` name a known id. They name `members` distinct ids, and `known` of
    those are known. `share` is that part of the members, and `recall` of all known ids in the data.
    """

    count: int
    with_known: int
    members: int
    known: int
    share: float | None
    recall: float | None


class KnownScore(TypedDict):
    """How a run fared against known ids.

    Of the `given` ids, `in_data` are among the data's `population` of ids. The `base_rate` is their
    share of it: what a group that was picked at random would hold. `by_group` has the counts of
    each listed group, in their order.
    """

    given: int
    in_data: int
    population: int
    base_rate: float
    alarms: Overlap
    groups: Overlap
    by_group: list[Overlap]


class KnownIds:
    """The user's known ids. Pass the input through `watch`, and then call `score`.

    Args:
        source: The ids, or the path of a file that has one on each line. In a CSV file, the column
            with the most ids of the data is used. A column of 0 and 1 says which rows count.
        diagnostics: Gets the notes on how the ids were read.

    Raises:
        InputError: The ids cannot be read.
        OSError: The file is missing.
    """

    def __init__(self, source: Any, diagnostics: Diagnostics) -> None:
        self._is_file = isinstance(source, str | os.PathLike)
        if self._is_file:
            self._rows = read_cells(Path(source).expanduser())
        elif isinstance(source, Iterable) and not hasattr(source, "columns"):
            self._rows = [[id_text(name)] for name in source]
        else:
            raise InputError("known: expected a path, or a list or a column of ids")
        self._diagnostics = diagnostics
        self._seen: dict[str, set[str]] = {side: set() for side in SIDES}

    def for_run(self, diagnostics: Diagnostics) -> "KnownIds":
        """Return the same ids for a run of its own, which has seen no input yet."""
        own = copy(self)
        own._diagnostics, own._seen = diagnostics, {side: set() for side in SIDES}
        return own

    def watch(self, batches: Iterable[Batch], matrices: Any = None) -> Iterator[Batch]:
        """Yield the batches, and note the ids in them or in a stack of matrices."""
        for side, size in zip(SIDES, () if matrices is None else matrices.shape[1:], strict=False):
            self._seen[side].update(map(str, range(size)))
        for batch in batches:
            for place, side in enumerate(SIDES if batch else ()):
                assert batch is not None
                self._seen[side].update(only_used(batch.names, batch.ends[:, place])[0])
            yield batch

    def score(self, settings: Settings, alarms: Sequence[Any], groups: Sequence[Any]) -> KnownScore:
        """Return the score of the alarms and of the listed groups."""
        spell = id_text if settings.ids == "exact" else lambda name: settings.folded(id_text(name))
        seen = {side: set(map(spell, names)) for side, names in self._seen.items()}
        everyone = seen["sources"] | seen["targets"]
        given = set(map(spell, self._bad_ids(lambda name: spell(name) in everyone)))
        sides = self._sides_to_count(given, seen) if settings.bipartite else SIDES
        population = set[str]().union(*(seen[side] for side in sides))
        known = given & population
        if absent := len(given - known):
            warning = "" if known else "warning: "
            self._note(f"{warning}the data lacks {absent:,} of {count(len(given), 'known id')}")

        def overlap(findings: Sequence[Any]) -> Overlap:
            each = [set(map(spell, _members_on(sides, finding))) for finding in findings]
            members = set[str]().union(*each)
            found = len(members & known)
            return Overlap(
                count=len(each),
                with_known=sum(not known.isdisjoint(own) for own in each),
                members=len(members),
                known=found,
                share=found / len(members) if members else None,
                recall=found / len(known) if known else None,
            )

        return KnownScore(
            given=len(given),
            in_data=len(known),
            population=len(population),
            base_rate=len(known) / max(1, len(population)),
            alarms=overlap(alarms),
            groups=overlap(groups),
            by_group=[overlap([group]) for group in groups],
        )

    def _bad_ids(self, is_in_data: Callable[[str], bool]) -> list[str]:
        """Return the ids of the rows that count, without a header."""
        rows = self._rows if len(self._rows) > 1 else [[cell] for row in self._rows for cell in row]
        width = max(map(len, rows), default=1)
        columns = [[(row[place:] or [""])[0] for row in rows] for place in range(width)]
        is_label = [_is_label(own) for own in columns]
        matches = [sum(map(is_in_data, set(filter(None, own)))) for own in columns]
        place = max(range(width), key=lambda place: (not is_label[place], matches[place]))
        ids = columns[place]
        labels = [c for c, fits in zip(columns, is_label, strict=True) if fits and c is not ids]
        if len(labels) > 1:
            raise InputError("known: several columns could be the label; keep one, or only the ids")
        if width > 1:
            counted = "the rows whose label is 1 or true" if labels else "every row"
            self._note(f"the known ids are those in column {place + 1}, in {counted}")
        if labels:
            return _labelled_bad(ids, labels[0], is_in_data)
        if self._is_file and len(ids) > 1 and _HEADER.fullmatch(ids[0]) and not is_in_data(ids[0]):
            self._note(f"took {shown(ids.pop(0))} for the header of the known ids")
        return list(filter(None, ids))

    def _sides_to_count(self, given: set[str], seen: Mapping[str, set[str]]) -> Sequence[str]:
        """Known accounts say nothing of targets, so a side without known ids is left out."""
        on_sources, on_targets = (given & seen[side] for side in SIDES)
        if on_sources and on_targets and on_sources.isdisjoint(on_targets):
            return SIDES
        side = SIDES[len(on_targets) > len(on_sources)]
        self._note(f"the known ids are taken to be {side}, so only {side} are counted")
        return [side]

    def _note(self, message: str) -> None:
        self._diagnostics.note(message)


def _is_label(column: Sequence[str]) -> bool:
    """Return whether most cells say yes or no. The rest may be a title, a total or a mistake."""
    cells = [cell.lower() for cell in column[1:] if cell]
    return 2 * sum(cell in YES or cell in NO for cell in cells) > len(cells)


def _labelled_bad(
    ids: Sequence[str], labels: Sequence[str], is_in_data: Callable[[str], bool]
) -> list[str]:
    """Return the ids whose label says yes. Each id of the data must have a clear label."""
    bad = []
    for name, label in zip(ids, labels, strict=True):
        if name and label.lower() in YES:
            bad.append(name)
        elif name and label.lower() not in NO and is_in_data(name):
            raise InputError(
                f"known: the label of {shown(name)} is {shown(label)}, but most are 0 or 1; "
                "correct it, or keep only the ids"
            )
    return bad


def _members_on(sides: Sequence[str], finding: Any) -> list[str]:
    if len(sides) == len(SIDES) or "sides" not in finding:
        return list(finding["community"])
    return list(finding["sides"][sides[0]])


def known_sentences(score: KnownScore) -> list[str]:
    """Return a score in words."""
    rate = score["base_rate"]
    sentences = [
        f"Known ids: {score['in_data']:,} of the {count(score['population'], 'id')} in the data, "
        f"so the base rate is {_percent(rate)}."
    ]
    for overlap, noun in ((score["alarms"], "alarm"), (score["groups"], "listed group")):
        if (share := overlap["share"]) is None or not rate:
            continue
        sentences.append(
            f"In the {count(overlap['count'], noun)}, {overlap['known']:,} of "
            f"{count(overlap['members'], 'member')} are known: {_percent(share)}, or "
            f"{share / rate:,.1f} times the base rate. They make up "
            f"{_percent(overlap['recall'] or 0)} of all known ids."
        )
    return sentences


def _percent(share: float) -> str:
    return f"{100 * share:.{3 if share > 0.99 else 2}g}%"

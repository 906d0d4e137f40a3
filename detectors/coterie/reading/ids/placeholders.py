"""Recognizes the texts that exports put where an id is unknown, such as `[deleted]`."""

import re
from collections.abc import Sequence

import numpy as np

from coterie.core.arrays import Ints
from coterie.core.patterns import IdPatterns
from coterie.core.plural import count
from coterie.errors import shown
from coterie.reading.diagnostics import Diagnostics
from coterie.settings import Settings

BUSIEST, FEWEST_ROWS, LEAST_SHARE = 50, 3, 0.005
_WORDS = (
    "deleted removed unknown anonymous anon none null nil na n/a undefined unset missing empty "
    "blank redacted hidden unavailable unspecified unassigned guest ghost nobody tbd"
).split()
_NOUN = r"(user|account|member|author|customer|sender|caller|device|host|id|name|value|address)"
_PLACEHOLDER = re.compile(
    rf"[\[(<_]*({_NOUN}[ _-]?)?({'|'.join(_WORDS)}|not[ _-]?(set|available|provided|applicable))"
    rf"([ _-]?{_NOUN})?(#0000)?[\])>_]*|(0x)?0[0.:-]{{3,}}|::|-1|[?*_.-]+|x{{3,}}",
    re.IGNORECASE,
)


def is_placeholder(name: str) -> bool:
    """Return whether an id only says that the real one is not known.

    >>> [is_placeholder(name) for name in ("[deleted]", "Unknown User", "0.0.0.0", "0", "ana")]
    [True, True, True, False, False]
    """
    return bool(_PLACEHOLDER.fullmatch(name))


def warn_of_placeholders(
    names: Sequence[str], uses: Ints, settings: Settings, diagnostics: Diagnostics
) -> None:
    """Warn of each busy node that is a placeholder. `uses` counts each id as source and target."""
    rows = uses.sum(axis=1)
    busy = np.flatnonzero(rows >= max(FEWEST_ROWS, LEAST_SHARE * uses[:, 0].sum()))
    for index in busy[np.argsort(-rows[busy], kind="stable")][:BUSIEST].tolist():
        if not is_placeholder(name := names[index]) or name in settings.mute:
            continue
        if not any(IdPatterns(map(str, settings.mute), settings.links).matching(name)):
            diagnostics.note(
                f"warning: {shown(name)} is in {count(int(rows[index]), 'row')} and counts as one "
                f"node, but seems to stand for many unknown ones; {diagnostics.option('mute')} "
                f"{shown(name)} drops its edges"
            )

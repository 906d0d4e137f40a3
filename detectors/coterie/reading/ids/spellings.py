"""Finds the ids of one input that are spellings of the same thing.

It merges those for which that is safe, and warns of the others.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import compress

from coterie.core.arrays import Flags, Ints
from coterie.core.folding import folded, split_port
from coterie.core.plural import count
from coterie.errors import shown
from coterie.reading.diagnostics import Diagnostics
from coterie.settings import Settings

FIRST_CLIENT_PORT = 1024
CHANCE_LENGTH, CHANCE_SHARE = 8, 0.01  # a few shorter ids may differ only in case by chance
MOST_PREFIXES = 3  # so few texts before a colon are kinds of id, as in `user:17`, and not hosts
IDS_GLANCED_AT = 200
_NAME_AND_PORT = re.compile(r"([^\s:]+):([0-9]{2,5})")


def merged_spellings(
    names: Sequence[str], uses: Ints, is_host: Flags, settings: Settings, diagnostics: Diagnostics
) -> dict[str, str]:
    """Return the new spelling of each id that is merged with another, and say what was merged.

    Args:
        names: Every id of a whole input.
        uses: How often each occurs.
        is_host: Whether each comes from a column of host names, whose letter case never matters.
        settings: They give the rules.
        diagnostics: Takes the notes.
    """
    rules = settings.id_rules
    plain = {name: new for name in names if (new := folded(name, rules, keeps_port=True)) != name}
    ported = {name: folded(name) for name in names if rules > 1 and split_port(name)[1] is not None}
    drops_ports = settings.ids == "fold" or _are_connections(ported, names, uses)
    if drops_ports:
        plain |= ported
    if rules > 1 and is_host.any():
        hosts = compress(names, is_host.tolist())
        plain |= {name: low for name in hosts if (low := plain.get(name, name).lower()) != name}
    spellings = Counter(plain.get(name, name) for name in names) if plain else Counter()
    merged = {name: new for name, new in plain.items() if spellings[new] > 1}
    if not merged:
        return {}
    example, new = next(iter(merged.items()))
    diagnostics.note(
        f"merged other spellings of {count(len(set(merged.values())), 'id')}, such as "
        f"{shown(example)} with {shown(new)}; {diagnostics.option('ids')} exact keeps them apart"
    )
    if drops_ports or not ported:  # since a session that folds ids drops their ports
        diagnostics.implied["ids"] = "fold"
    return (ported if drops_ports else {}) | {new: new for new in merged.values()} | merged


def _are_connections(hosts: dict[str, str], names: Sequence[str], uses: Ints) -> bool:
    """Return whether ids with ports name connections, and not the services of a host.

    That is so if most of them are in a row or two and have a client's port, or if most of their
    hosts also occur without a port.
    """
    if not hosts:
        return False
    rare = (name for name in compress(names, (uses <= 2).tolist()) if name in hosts)
    passing = sum((split_port(name)[1] or 0) >= FIRST_CLIENT_PORT for name in rare)
    distinct = set(hosts.values())
    return 2 * passing >= len(hosts) or 2 * len(distinct.intersection(names)) > len(distinct)


def warn_of_spellings(names: Sequence[str], settings: Settings, diagnostics: Diagnostics) -> None:
    """Warn of the ids of a whole input that may be one thing, and that have not been merged."""
    hint = "if they are one thing, spell them alike in the export"
    with_colon = [name for name in names if ":" in name]
    twins = _twins(with_colon, names, _host_of)
    if of_hosts := [pair for pair in twins if split_port(pair[0])[1] is not None]:
        remedy = f"{diagnostics.option('ids')} fold merges them" if settings.id_rules > 1 else hint
        _warn(of_hosts, "only in their port", remedy, diagnostics)
    elif len({_host_of(name) for name, _ in twins}) > MOST_PREFIXES:
        _warn(twins, "only in what seems to be a port", hint, diagnostics)
    with_capitals = [name for name in names if name != name.lower()]
    twins = _twins(with_capitals, names, str.lower)
    if len(twins) >= CHANCE_SHARE * len(names) or any(len(a) >= CHANCE_LENGTH for a, _ in twins):
        _warn(twins, "only in letter case", hint, diagnostics)
    if settings.id_rules == 1:
        odd = [name for name in names if folded(name, keeps_port=True) != name]
        _warn(_twins(odd, names, folded), "only in spelling", hint, diagnostics)


def warn_of_unfolded(names: Sequence[str], diagnostics: Diagnostics) -> None:
    """Warn if the first ids of a live batch are of a kind that `ids` would fold.

    The other spelling may come in another batch, so it does not look for one.
    """
    for name in names[:IDS_GLANCED_AT]:
        is_odd = "::ffff:" in name.lower() or split_port(name)[1] is not None
        if is_odd or "\xa0" in name:
            diagnostics.note(
                "warning: some ids have a port, a ::ffff: prefix or a no-break space, so one "
                f"thing may count as several nodes; {diagnostics.option('ids')} fold merges them"
            )
            return


def _host_of(name: str) -> str:
    found = _NAME_AND_PORT.fullmatch(name)
    return found[1] if found else split_port(name)[0]


def _twins(
    odd: list[str], names: Sequence[str], key: Callable[[str], str]
) -> list[tuple[str, str]]:
    """Return each of the `odd` ids that has the key of another id, together with that other."""
    if not odd:
        return []
    keys = {name: key(name) for name in odd}
    first = {name: name for name in set(keys.values()).intersection(names)}
    pairs = ((name, first.setdefault(own, name)) for name, own in keys.items())
    return [(name, other) for name, other in pairs if name != other]


def _warn(twins: list[tuple[str, str]], how: str, remedy: str, diagnostics: Diagnostics) -> None:
    if twins:
        one, other = map(shown, twins[0])
        diagnostics.note(
            f"warning: ids such as {one} and {other} differ {how}, and count as different "
            f"nodes; {remedy}"
        )

"""Finds the ids of one input that are spellings of the same thing.

It merges those for which that is safe, and warns of the others.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import polars as pl

from coterie.core.arrays import Flags, Ints
from coterie.core.folding import PLAIN, folded, split_port
from coterie.core.links import split_link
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
    names: pl.Series, uses: Ints, is_host: Flags, settings: Settings, diagnostics: Diagnostics
) -> dict[str, str]:
    """Return the new spelling of each id that is merged with another, and say what was merged.

    Args:
        names: Every id of a whole input.
        uses: How often each occurs.
        is_host: Whether each comes from a column of host names, whose letter case never matters.
        settings: They give the rules.
        diagnostics: Takes the notes.
    """
    rules, odd = settings.id_rules, names.filter(~names.str.contains(f"^({PLAIN})$")).to_list()
    plain = {name: new for name in odd if (new := folded(name, rules, keeps_port=True)) != name}
    ported = {name: folded(name) for name in odd if rules > 1 and split_port(name)[1] is not None}
    # Whoever lists an id with its port means that service, and not the whole host.
    listed = [*settings.mute, *(settings.nodes if isinstance(settings.nodes, list) else ())]
    is_meant = any(split_link(str(entry), settings.links)[1] in ported for entry in listed)
    drops_ports = settings.ids == "fold" or (not is_meant and _are_connections(ported, names, uses))
    if drops_ports:
        plain |= ported
    if rules > 1 and is_host.any():
        hosts = names.filter(is_host).to_list()
        plain |= {name: low for name in hosts if (low := plain.get(name, name).lower()) != name}
    spellings = Counter(plain.values())
    spellings.update([name for name in _among(names, spellings) if name not in plain])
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


def _are_connections(hosts: dict[str, str], names: pl.Series, uses: Ints) -> bool:
    """Return whether ids with ports name connections, and not the services of a host.

    That is so if most of them are in a row or two and have a client's port, or if most of their
    hosts also occur without a port.
    """
    if not hosts:
        return False
    rare = (name for name in names.filter(uses <= 2).to_list() if name in hosts)
    passing = sum((split_port(name)[1] or 0) >= FIRST_CLIENT_PORT for name in rare)
    distinct = set(hosts.values())
    return 2 * passing >= len(hosts) or 2 * len(_among(names, distinct)) > len(distinct)


def warn_of_spellings(names: pl.Series, settings: Settings, diagnostics: Diagnostics) -> None:
    """Warn of the ids of a whole input that may be one thing, and that have not been merged."""
    hint = "if they are one thing, spell them alike in the export"
    with_colon = names.filter(names.str.contains(":", literal=True)).to_list()
    twins = _twins(names, _keys(names, {name: _host_of(name) for name in with_colon}))
    if of_hosts := [pair for pair in twins if split_port(pair[0])[1] is not None]:
        remedy = f"{diagnostics.option('ids')} fold merges them" if settings.id_rules > 1 else hint
        _warn(of_hosts, "only in their port", remedy, diagnostics)
    elif len({_host_of(name) for name, _ in twins}) > MOST_PREFIXES:
        _warn(twins, "only in what seems to be a port", hint, diagnostics)
    twins = _twins(names, names.str.to_lowercase())
    if len(twins) >= CHANCE_SHARE * len(names) or any(len(a) >= CHANCE_LENGTH for a, _ in twins):
        _warn(twins, "only in letter case", hint, diagnostics)
    if settings.id_rules == 1:
        latest = pl.Series([folded(name, keeps_port=True) for name in names], dtype=pl.String)
        _warn(_twins(names, latest), "only in spelling", hint, diagnostics)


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


def _among(names: pl.Series, wanted: Collection[str]) -> list[str]:
    return names.filter(names.is_in(list(wanted))).to_list() if wanted else []


def _keys(names: pl.Series, changed: dict[str, str]) -> pl.Series:
    return names.replace(changed) if changed else names


def _twins(names: pl.Series, keys: pl.Series) -> list[tuple[str, str]]:
    """Return the pairs of ids with the same key. The first of a pair differs from its key."""
    if keys.equals(names) or keys.n_unique() == len(keys):
        return []
    shared, first = keys.is_duplicated(), dict[str, str]()
    own = list(zip(names.filter(shared), keys.filter(shared), strict=True))
    own.sort(key=lambda pair: pair[0] != pair[1])
    pairs = ((name, first.setdefault(key, name)) for name, key in own)
    return [(name, other) for name, other in pairs if name != other]


def _warn(twins: list[tuple[str, str]], how: str, remedy: str, diagnostics: Diagnostics) -> None:
    if twins:
        one, other = map(shown, twins[0])
        diagnostics.note(
            f"warning: ids such as {one} and {other} differ {how}, and count as different "
            f"nodes; {remedy}"
        )

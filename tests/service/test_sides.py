"""Silences, searches and members' pages tell an account from an item that has the same id."""

from itertools import count

import pytest

from attacks import ordinary
from coterie import Client
from samples import SMALL

pytestmark = pytest.mark.compiled
ACCOUNTS, FRESH = list(range(400, 418)), count(100_000)
QUIET = [{"edges": [*pairs, (1, 407), (2, 408)]} for pairs in ordinary(150)]


@pytest.fixture
def session(server):
    """A session that knows the items 407 and 408, but no account of those ids."""
    name = server.create(method="swarm")
    server.post(name, "snapshots", QUIET)
    return name


def swarm(server, session, item, accounts=None):
    """Have some accounts, by default new ones, converge on an item. Return the resolved alarm."""
    burst = [(account, item) for account in accounts or [next(FRESH) for _ in range(30)]]
    events = server.post(session, "snapshots", [{"edges": burst}, *QUIET[:60]])["events"]
    (alarm,) = (event["alarm"] for event in events if event["type"] == "resolved")
    return alarm


@pytest.mark.parametrize("moment", ["before", "after", "after, with its target"])
def test_silencing_accounts_hides_no_attack_on_an_item_of_the_same_id(server, session, moment):
    if moment == "before":
        silence = server.post(session, "silences", {"members": ACCOUNTS}, 201)
    first = swarm(server, session, 5, ACCOUNTS)
    if moment == "before":
        assert first["silenced_by"] == silence["id"]
    else:
        members = ACCOUNTS if moment == "after" else first["community"]
        silence = server.post(session, "silences", {"members": members}, 201)
        targets = [] if moment == "after" else ["5"]
        assert silence["sides"] == {"sources": first["sides"]["sources"], "targets": targets}
    assert swarm(server, session, 407)["silenced_by"] is None
    assert bool(swarm(server, session, 5)["silenced_by"]) == ("target" in moment)


def test_a_target_is_silenced_by_its_side_alone_or_where_no_account_has_its_id(server, session):
    swarm(server, session, 5, ACCOUNTS)
    with Client(server.url) as client:
        by_side = client.silence(session, {"targets": [407, 409]})
        alone, unmistakable = client.silence(session, [408]), client.silence(session, [600, 601])
    assert by_side["sides"] == {"sources": [], "targets": ["407", "409"]}
    for item, silence in ((407, by_side), (408, alone), (600, unmistakable)):
        assert swarm(server, session, item)["silenced_by"] == silence["id"]
    server.post(session, "silences", {"sources": []}, 422)


def test_searches_and_members_pages_keep_the_sides_apart(server, session):
    as_account, as_item = swarm(server, session, 5, ACCOUNTS), swarm(server, session, 407)
    with Client(server.url) as client:
        for side, own in (("source", [as_account]), ("target", [as_item])):
            ids, page = [alarm["id"] for alarm in own], client.member(session, 407, side)
            assert [alarm.id for alarm in client.alarms(session, member=407, side=side)] == ids
            assert ([alarm.id for alarm in page.alarms], page.side) == (ids, side)
            assert page.known_sides == ["source", "target"]
            assert ([partner.id for partner in page.partners] == ["5"]) == (side == "source")
        assert len(client.alarms(session, member=407)) == 2
        assert client.member(session, 407).side == "target"
        assert client.member(session, 408).side == "source"


def test_a_search_spells_a_member_as_each_session_does(empty_server):
    server, edges = empty_server, [["ana@x.com", "é"], ["é", "7"], ["7", "ana@x.com"]]
    folding, exact = server.create(**SMALL, ids="fold"), server.create(**SMALL)
    for session in (folding, exact):
        server.post(session, "snapshots", [{"edges": edges}] * 2)

    def sessions(member):
        return [alarm["session"] for alarm in server.get("/v1/alarms", member=member)["alarms"]]

    assert sessions("Ana@X.com") == sessions("7.0") == [folding]
    assert sessions("ana@x.com") == sessions("e\u0301") == [folding, exact]
    assert sessions(" ") == []

"""PostgreSQL as operators have it: pooled, on several hosts, with options, in other encodings."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psycopg
import pytest
from sqlalchemy import create_engine, text

from coterie import InputError
from coterie_service.problems import InvalidError, UnavailableError
from coterie_service.store import postgres, tables
from coterie_service.store.opening import open_database
from coterie_service.store.postgres_connections import parameters_of
from coterie_service.store.versions import upgrade
from forking import ForkedServer
from peers import PostgreSQL, pgbouncer
from processes import free_port
from samples import ONE_ALARM, SMALL

NAME = "Жанна 李 🙂"


def shown(database, *names):
    """Return the values of PostgreSQL's settings on one of the database's connections."""
    with database.read() as connection:
        return [connection.scalar(text(f"SHOW {name}")) for name in names]


def written_and_read(database, name):
    """Store a text, and return it as it is read back."""
    with database.write() as connection:
        connection.execute(tables.deliveries.insert(), {"target": name, "cursor": 0})
        return connection.scalar(tables.deliveries.select())


def test_the_service_works_through_a_transaction_pooler(tmp_path, postgresql):
    with (
        pgbouncer(tmp_path, postgresql.new_store(), "transaction") as store,
        ForkedServer(tmp_path, store) as server,
        server.socket("/v1/events?after=0") as feed,
        ThreadPoolExecutor(6) as pool,
    ):
        sessions = [server.create(**SMALL) for _ in range(6)]

        def send(session):
            return [server.post(session, "snapshots", one)["step"] for one in ONE_ALARM]

        assert list(pool.map(send, sessions)) == [list(range(1, 17))] * 6
        assert [json.loads(feed.recv(30))["cursor"] for _ in range(12)] == list(range(1, 13))
        assert [line for line in server.log_lines() if line["level"] != "info"] == []


@pytest.mark.parametrize("mode", ["session", "transaction"])
def test_pooled_replicas_keep_timeouts_and_locks_and_hear_each_other(tmp_path, postgresql, mode):
    with (
        pgbouncer(tmp_path, postgresql.new_store(), mode) as store,
        closing(open_database(store)) as one,
        closing(open_database(store)) as two,
    ):
        for _ in range(2):
            assert shown(one, "lock_timeout") == ["30s"]
        with one.try_lock("x") as first, two.try_lock("x") as second:
            assert (first, second) == (True, False)
        heard = threading.Event()
        two.listeners.append(heard.set)
        for cursor in (1, 2):
            heard.clear()
            with one.write() as connection:
                connection.execute(tables.head.update().values(cursor=cursor))
            assert heard.wait(30)
        for database in (one, two):  # together, more than the pooler's 20 connections
            with ExitStack() as held:
                for _ in range(12):
                    held.enter_context(database.read())
        if mode == "transaction":
            with psycopg.connect(store) as neighbour:
                assert neighbour.execute("SHOW lock_timeout").fetchone() == ("0",)


@pytest.mark.parametrize(
    ("mode", "query", "advice"),
    [("statement", "", "pool_mode"), ("session", "?options=-cwork_mem%3D8MB", "ALTER ROLE")],
)
def test_what_a_pooler_refuses_is_explained(tmp_path, postgresql, mode, query, advice):
    with (
        pgbouncer(tmp_path, postgresql.new_store(), mode) as store,
        pytest.raises(InputError, match=advice),
    ):
        open_database(store + query)


def test_a_users_options_replace_only_the_settings_that_they_name(postgresql):
    store = postgresql.new_store() + "?options=-c%20work_mem%3D7MB%20-c%20lock_timeout%3D9s"
    names = "work_mem", "lock_timeout", "idle_in_transaction_session_timeout", "tcp_user_timeout"
    with closing(open_database(store)) as database:
        for _ in range(2):  # a rollback lies between
            assert shown(database, *names) == ["7MB", "9s", "5min", "20000"]


def test_of_several_hosts_the_one_that_takes_writes_is_used(postgresql):
    name = postgresql.new_store().rpartition("/")[2]
    with (
        PostgreSQL(fsync=False) as other,
        psycopg.connect(other.new_store(), autocommit=True) as there,
        psycopg.connect(postgresql.new_store(), autocommit=True) as here,
    ):
        there.execute(f"CREATE DATABASE {name}")
        open_database(f"postgresql://postgres@127.0.0.1:{other.port}/{name}").close()
        there.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        hosts = ",".join(f"127.0.0.1:{port}" for port in (free_port(), other.port, postgresql.port))
        with closing(open_database(f"postgresql://postgres@{hosts}/{name}")) as database:
            assert shown(database, "port") == [str(postgresql.port)]
            there.execute(f"ALTER DATABASE {name} RESET default_transaction_read_only")
            here.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
            with database.write() as connection:  # as a former primary's open connections are
                connection.execute(text("SET default_transaction_read_only = on"))
            with pytest.raises(UnavailableError):
                written_and_read(database, NAME)
            assert written_and_read(database, NAME) == NAME
            assert shown(database, "port") == [str(other.port)]


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("postgres://u:a,b%40@h/d", {"host": "h", "password": "a,b@", "dbname": "d"}),
        ("postgresql://u:a/b,c@h:1/d", {"host": "h", "password": "a/b,c"}),
        ("postgresql://u@[::1]:1,[::2]:2/d", {"host": "::1,::2", "port": "1,2"}),
        ("postgresql+psycopg://a,b:2/d", {"host": "a,b", "port": ",2"}),
        (
            "postgresql:///d?host=a:1&host=b:2",
            {"port": "1,2", "target_session_attrs": "read-write"},
        ),
        (
            "postgresql://%2Frun%2Fpg/d?connect_timeout=9",
            {"host": "/run/pg", "connect_timeout": "9"},
        ),
    ],
)
def test_urls_are_read_in_both_forms(url, expected):
    found = parameters_of(url)
    assert {key: found[key] for key in expected} == expected


@pytest.mark.parametrize("url", ["postgresql://u:secret@h:x/d", "postgresql://u:secret%zz@a,b/d"])
def test_a_bad_url_is_refused_without_its_password(url):
    with pytest.raises(InputError, match="expected postgresql") as refusal:
        parameters_of(url)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("encoding", "query"), [("SQL_ASCII", ""), ("UTF8", "?client_encoding=LATIN1")]
)
def test_any_text_survives(postgresql, encoding, query):
    with closing(open_database(postgresql.new_store(encoding) + query)) as database:
        assert written_and_read(database, NAME) == NAME


def test_a_narrow_encoding_is_refused_unless_it_holds_a_store(postgresql, caplog):
    store = postgresql.new_store("LATIN1")
    with pytest.raises(InputError, match=r"LATIN1.*ENCODING 'UTF8'"):
        open_database(store)
    engine = create_engine(store.replace("postgresql:", "postgresql+psycopg:"))
    with engine.begin() as connection:
        upgrade(connection)
    engine.dispose()
    with closing(open_database(store)) as database:
        assert "pg_dump" in caplog.text
        with pytest.raises(InvalidError, match="UTF-8"):
            written_and_read(database, NAME)
        assert written_and_read(database, "José") == "José"


def test_the_probe_writes_and_waits_for_no_turn_or_lock(postgresql):
    store = postgresql.new_store()
    with closing(open_database(store)) as database, ExitStack() as held:
        for number in range(postgres.CONNECTIONS):
            turn = held.enter_context(database.lock_session(str(number)))
        with turn.source.read() as connection:
            connection.execute(tables.head.update().values(cursor=1))
        database.probe()
    read_only = f"{store}?options=-cdefault_transaction_read_only%3Don"
    with closing(open_database(read_only)) as database, pytest.raises(UnavailableError):
        database.probe()

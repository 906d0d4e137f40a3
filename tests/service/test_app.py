"""The application inside another program's process, and the dashboard's list of methods."""

import json
import mimetypes
import threading
from contextlib import closing
from dataclasses import replace

from starlette.testclient import TestClient

from coterie.settings import METHODS, Settings
from coterie_service.app import create_app
from coterie_service.config import Config
from coterie_service.store.opening import open_database
from processes import free_port, wait_for
from samples import ONE_ALARM, SMALL


def test_a_stopped_application_leaves_nothing_behind():
    config = Config(webhook_url=f"http://127.0.0.1:{free_port()}", webhook_secret="whsec_c2VjcmV0")
    earlier_threads = set(threading.enumerate())
    for _ in range(2):
        with closing(open_database("memory")) as database:
            with TestClient(create_app(config, database), "http://localhost") as client:
                wait_for(lambda: client.get("/readyz").is_success, 300)
                assert client.post("/v1/sessions", json={"id": "s", **SMALL}).status_code == 201
                assert client.post("/v1/sessions/s/snapshots", json=ONE_ALARM).json()["events"]
                metrics = client.get("/metrics").text
                assert "coterie_alarms_total 1.0" in metrics
                assert "_created" not in metrics
            assert database.listeners == []

    def service_threads():
        names = ("session", "committer", "probe", "webhook", "calibrator", "question", "answer")
        return [t for t in set(threading.enumerate()) - earlier_threads if t.name.startswith(names)]

    wait_for(lambda: not service_threads())


def test_the_dashboard_gets_its_methods_from_the_registry(server, monkeypatch):
    default = Settings.parse({}).spec
    added = replace(default, name="added", summary="Is new.", requires={"alpha": "a share"})
    monkeypatch.setitem(METHODS, added.name, added)
    module = server.http.get("/static/methods.js").text
    methods = json.loads(module.removeprefix("export const METHODS = ").removesuffix(";\n"))
    assert [method["name"] for method in methods] == list(METHODS)
    assert methods[0]["name"] == "auto"  # the form starts with the first
    assert methods[-1] == {
        "name": "added",
        "summary": "Is new.",
        "requires": {"alpha": "a share"},
        "uses": sorted(default.uses),
    }


def test_the_types_of_scripts_and_styles_do_not_come_from_the_system(server, monkeypatch):
    mimetypes.init()
    for suffix in (".js", ".css", ".svg"):
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
    assert mimetypes.guess_type("app.js")[0] == "text/plain"
    files = ("app.js", "dom.js", "swagger/swagger-ui-bundle.js", "style.css", "icon.svg")
    types = [server.http.get(f"/static/{file}").headers["Content-Type"] for file in files]
    expected = ["text/javascript"] * 3 + ["text/css", "image/svg+xml"]
    assert [kind.partition(";")[0] for kind in types] == expected

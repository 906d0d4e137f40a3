"""A method takes one new file and one entry in the registry, and no other code knows any method."""

import re
import shutil
from pathlib import Path

import pytest

import coterie
import coterie_service
from coterie.settings import METHODS
from processes import Server, detect_json
from samples import as_csv, timed

LIBRARY, SERVICE = (Path(package.__file__).parent for package in (coterie, coterie_service))
STAR = [("hub", f"spoke{n}") for n in range(30)]
STREAM = [[(f"a{n}", f"b{n}"), *STAR * (n == 40)] for n in range(60)]


@pytest.fixture
def with_toy(tmp_path, monkeypatch):
    """Have new processes use a copy of the library to which the toy method has been added."""
    methods = shutil.copytree(LIBRARY, tmp_path / "coterie") / "methods"
    shutil.copy(Path(__file__).with_name("toy_method.py"), methods / "toy.py")
    registry = (methods / "registry.py").read_text()
    registry = registry.replace("\nfrom", "\nfrom coterie.methods.toy import TOY\nfrom", 1)
    (methods / "registry.py").write_text(registry.replace("HMIX, ES)", "HMIX, ES, TOY)"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")


def story(events):
    return [(e["type"], e["step"], e["alarm"]["method"], e["alarm"]["community"]) for e in events]


@pytest.mark.process
def test_a_toy_method_works_through_the_command_line_and_http(with_toy, tmp_path):
    members = ["hub", *(spoke for _, spoke in STAR)]
    expected = [("opened", 41, "toy", members), ("resolved", 49, "toy", members)]
    (path := tmp_path / "edges.csv").write_text(as_csv(timed(STREAM)))
    assert story(detect_json(path, "--method=toy", "--bucket=1m")["events"]) == expected

    snapshots = [{"edges": edges} for edges in STREAM]
    with Server(tmp_path, tmp_path / "store.db") as server:
        session = server.create(method="toy")
        server.post(session, "snapshots", snapshots[:44])
        server.restart()
        server.post(session, "snapshots", snapshots[44:])
        assert story(server.events()) == expected
        assert "toy" in server.http.get("/openapi.json").text
        refusal = server.http.post("/v1/sessions", json={"method": "toy", "size": 3})
        assert "size: toy has no use for it" in refusal.text


def test_no_code_outside_the_methods_compares_with_a_methods_name_or_imports_its_class():
    name = rf"""["'](?:{"|".join(METHODS)})["']"""
    test_of_name = re.compile(
        rf"(?:[=!]=|\bin|\bcase)\s*[(\[{{]?{name}|{name}\]?\s*(?:[=!]=|\.incl)"
    )
    own_import = re.compile(r"\s*from coterie\.methods\.(scan|swarm|paper)\b")
    found = [
        f"{path.name}: {line.strip()}"
        for folder in (LIBRARY, SERVICE)
        for path in (*folder.rglob("*.py"), *folder.rglob("*.js"))
        if LIBRARY / "methods" not in path.parents
        for line in path.read_text().splitlines()
        if test_of_name.search(line) or own_import.match(line)
        if not re.search("kind|calibration", line)  # these have values that are spelled alike
    ]
    assert found == []

"""The package, installed outside the checkout by the image's own commands, and not as root."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from peers import background
from processes import ROOT, flags, free_port, wait_for
from saved_files import SETTINGS, check, text

pytestmark = pytest.mark.skipif(
    not os.environ.get("CI"), reason="installs every dependency again; set CI=true to run it"
)


class Image:
    """The Dockerfile, with its folders moved into `root` and its address onto loopback."""

    def __init__(self, root):
        self.home, self.port = root / "home/coterie", free_port()
        file = (ROOT / "docker" / "Dockerfile").read_text().replace("\\\n", "")
        file = re.sub(r"/(opt/coterie|data|var/cache/coterie)", rf"{root}/\1", file)
        self.file = file.replace("0.0.0.0", "127.0.0.1").replace("8000", str(self.port))
        self.home.mkdir(parents=True)
        for sources in re.findall(r"^COPY --chown=\w+ (.*) \S+$", file, re.M):
            for name in sources.split():
                (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(
                    ROOT / name, self.home / name
                )
        user = "nobody" if os.geteuid() == 0 else None
        for path in (root, *root.rglob("*")) if user else ():
            shutil.chown(path, user)
        variables = dict(pair.split("=") for pair in self.after("ENV").split())
        # Root's own Python may lie where no other user can read.
        variables["PATH"] = variables["PATH"].replace(
            "$PATH", os.defpath if user else os.environ["PATH"]
        )
        inherited = {name: value for name, value in os.environ.items() if "COTERIE_" not in name}
        variables |= {"HOME": str(self.home), "COTERIE_API_KEYS": "key", "PIP_COMPILE": "0"}
        self.options = {"cwd": self.home, "user": user, "env": inherited | variables}

    def after(self, instruction):
        return re.search(rf"^{instruction} (.*)", self.file, re.M)[1]

    def run(self, *command):
        done = subprocess.run(command, capture_output=True, text=True, **self.options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


@pytest.fixture(scope="module")
def image():
    with tempfile.TemporaryDirectory() as folder:
        image = Image(Path(folder))
        # pip builds a wheel from the sources, and installs that.
        for command in re.findall(r"^RUN (.*)", image.file, re.M)[1:]:
            image.run("sh", "-c", command)
        for source in ("detectors", "service"):
            shutil.rmtree(image.home / source)
        yield image


def test_the_image_starts_and_becomes_healthy(image, tmp_path):
    command = json.loads(image.after("ENTRYPOINT")) + json.loads(image.after("CMD"))
    probe = json.loads(image.after("HEALTHCHECK").partition("CMD")[2])

    def healthy():
        return subprocess.run(probe, capture_output=True, **image.options).returncode == 0

    assert not healthy()
    with background(command, tmp_path / "log", **image.options):
        wait_for(healthy)
    assert Path(image.options["env"]["COTERIE_STORE"]).exists()
    assert "compiling" not in (tmp_path / "log").read_text()


def test_the_wheel_runs_detect_and_the_demo(image, tmp_path):
    (image.home / "edges.csv").write_text(text())
    output = image.run(
        "coterie", "detect", "edges.csv", *flags(SETTINGS), "--json", "--report=r.html"
    )
    check(json.loads(output)["events"])
    with background(["coterie", "demo", "--port=0"], tmp_path / "log", **image.options):
        wait_for(lambda: "opened" in (tmp_path / "log").read_text())
    typed = {path.parent.name for path in image.home.parents[1].glob("opt/**/coterie*/py.typed")}
    assert typed == {"coterie", "coterie_service"}

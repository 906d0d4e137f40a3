"""The package works when the Dockerfile installs it, outside the checkout and not as root."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import polars as pl
import pytest

from coterie.compiling import load_kernels
from coterie.jit.cache import cache_folder
from peers import background
from processes import ROOT, flags, free_port, wait_for
from saved_files import SETTINGS, check, text

pytestmark = [
    pytest.mark.process,
    pytest.mark.skipif(
        not os.environ.get("CI"), reason="installs every dependency again; set CI=true to run it"
    ),
]


def share_compiled_kernels(cache):
    """Copy the tests' own kernels to the image's cache, except a few.

    Compiling all of them for a second time would take longer than the rest of this test. The few
    are left out so that the test can see that the build compiles what is missing.
    """
    load_kernels()
    left_out = shutil.ignore_patterns("interning-*", "targets-*")
    shutil.copytree(cache_folder(), cache, ignore=left_out)


class Image:
    """Runs the Dockerfile's commands without Docker, with its folders in `root`, on loopback."""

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
        self.cache = root / "var/cache/coterie"
        share_compiled_kernels(self.cache)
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
        """Return the arguments of the Dockerfile's first instruction of this kind."""
        return re.search(rf"^{instruction} (.*)", self.file, re.M)[1]

    def run(self, *command):
        """Run a command that must succeed as the image's user, and return its output."""
        done = subprocess.run(command, capture_output=True, text=True, **self.options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


@pytest.fixture
def image():
    """The built image, from which the sources have been removed."""
    with tempfile.TemporaryDirectory() as folder:
        image = Image(Path(folder))
        kernels = set(image.cache.rglob("*.nbc"))
        # pip builds a wheel from the sources, and installs that.
        for command in re.findall(r"^RUN (.*)", image.file, re.M)[1:]:
            image.run("sh", "-c", command)
        assert set(image.cache.rglob("*.nbc")) > kernels
        for source in ("detectors", "service"):
            shutil.rmtree(image.home / source)
        yield image


def test_the_image_becomes_healthy_and_runs_detect_and_the_demo(image, tmp_path):
    """This is one test, so that two workers never both build the image."""
    check_the_service(image, tmp_path / "service.log")
    check_detect(image)
    check_sample(image)
    with background(["coterie", "demo", "--port=0"], log := tmp_path / "demo.log", **image.options):
        wait_for(lambda: "opened" in log.read_text(), 300)
    typed = {path.parent.name for path in image.home.parents[1].glob("opt/**/coterie*/py.typed")}
    assert typed == {"coterie", "coterie_service"}


def check_the_service(image, log):
    """Check that the image's command becomes healthy, with nothing left to compile."""
    command = json.loads(image.after("ENTRYPOINT")) + json.loads(image.after("CMD"))
    probe = json.loads(image.after("HEALTHCHECK").partition("CMD")[2])

    def healthy():
        return subprocess.run(probe, capture_output=True, **image.options).returncode == 0

    assert not healthy()
    with background(command, log, **image.options):
        wait_for(healthy, 300)
    assert Path(image.options["env"]["COTERIE_STORE"]).exists()
    assert "compiling" not in log.read_text()


def check_detect(image):
    """Check that `coterie detect` finds a known alarm, and can write a report."""
    (image.home / "edges.csv").write_text(text())
    output = image.run(
        "coterie", "detect", "edges.csv", *flags(SETTINGS), "--json", "--report=r.html"
    )
    check(json.loads(output)["events"])


def check_sample(image):
    """Check that the README's two commands name every member of each planted story."""
    output = image.run("sh", "-c", "coterie sample payments p.csv && coterie detect p.csv")
    truth = pl.read_csv(image.home / "p.truth.csv")
    assert [name for name in truth["id"] if name not in output] == []

"""The files in docker/, checked by the programs that read them."""

import json
import os
import re
import shutil
import subprocess

import httpx
import pytest
import yaml

from peers import Receiver, background
from processes import ROOT, Server, free_port, program, wait_for
from samples import ONE_ALARM, SMALL

DOCKER = ROOT / "docker"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("file", ["compose.yaml", "compose.cluster.yaml"])
def test_compose_is_valid_pinned_on_loopback_and_has_no_default_secret(file, tmp_path):
    folder = shutil.copytree(DOCKER, tmp_path / "docker", ignore=shutil.ignore_patterns(".env"))
    command = [program("docker-compose"), "--profile=demo", "-f", file, "config"]
    assert yaml.safe_load((folder / file).read_text())["name"] == "coterie"
    if run(command[0], "version", "--short").startswith("1."):  # Debian 12's predates `name`
        for path in folder.glob("compose*.yaml"):
            path.write_text(path.read_text().replace("\nname: coterie\n", "\n"))
    options = {"cwd": folder, "env": {"PATH": os.environ["PATH"]}}
    assert b"make-env.sh" in subprocess.run(command, capture_output=True, **options).stderr
    run("sh", "make-env.sh", **options)
    services = yaml.safe_load(run(*command, **options))["services"]
    assert {"coterie", "demo", "prometheus", "alertmanager", "grafana"} <= services.keys()
    for service in services.values():
        assert "build" in service or re.search(r":v?\d+\.\d+", service["image"])
        assert all("127.0.0.1" in str(port) for port in service.get("ports", ()))
    assert all(
        (folder / path).exists()
        for path in re.findall(r"\./([\w.]+):", (folder / file).read_text())
    )


def test_alertmanager_and_haproxy_take_their_files():
    assert "SUCCESS" in run(program("amtool"), "check-config", DOCKER / "alertmanager.yml")
    run(program("haproxy"), "-c", "-f", DOCKER / "haproxy.cfg")


def test_prometheus_scrapes_fires_a_rule_and_knows_every_metric_that_we_query(tmp_path):
    promtool, port = program("promtool"), free_port()
    run(promtool, "check", "config", "--syntax-only", DOCKER / "prometheus" / "prometheus.yml")
    run(promtool, "check", "rules", rules := DOCKER / "prometheus" / "rules.yml")
    config = yaml.safe_load((DOCKER / "prometheus" / "prometheus.yml").read_text())
    dashboard = (DOCKER / "grafana" / "dashboards" / "coterie.json").read_text()

    def ask(path, **query):
        reply = httpx.get(f"http://127.0.0.1:{port}/api/v1/{path}", params=query)
        return reply.is_success and reply.json()["data"]

    with (
        Receiver() as hook,
        Server(tmp_path, api_keys="w", read_keys="r", alertmanager_urls=hook.url) as server,
    ):
        (job,) = config["scrape_configs"]
        (tmp_path / "key").write_text("r")
        del job["dns_sd_configs"], config["alerting"]
        job["static_configs"] = [{"targets": [f"127.0.0.1:{server.port}"]}]
        job["authorization"]["credentials_file"] = str(tmp_path / "key")
        config |= {"global": dict.fromkeys(config["global"], "1s"), "rule_files": [str(rules)]}
        (tmp_path / "prometheus.yml").write_text(json.dumps(config))
        command = [
            program("prometheus"),
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
        ]
        with background(
            [*command, f"--web.listen-address=127.0.0.1:{port}"], tmp_path / "log", cwd=tmp_path
        ):
            server.http.headers["Authorization"] = "Bearer w"
            session = server.create(**SMALL)
            server.post(session, "snapshots", {}, status=422)
            server.post(session, "snapshots", ONE_ALARM[:2])
            run(promtool, "check", "metrics", input=server.http.get("/metrics").text)

            def firing():
                return [
                    a["labels"]
                    for a in (ask("alerts") or {"alerts": []})["alerts"]
                    if a["state"] == "firing"
                ]

            assert wait_for(firing) == [
                {"alertname": "CoterieSessionAlarming", "session": session, "severity": "info"}
            ]
            queried = set(re.findall(r"coterie_\w+", dashboard + rules.read_text()))
            assert queried <= set(ask("label/__name__/values"))
            for target in (
                t for panel in json.loads(dashboard)["panels"] for t in panel["targets"]
            ):
                query = target["expr"].replace("$__rate_interval", "1m").replace("$session", ".*")
                wait_for(lambda query=query: ask("query", query=query)["result"], 20)

"""Thresholds keep their promise, and say where they come from."""

import math

import numpy as np
import pytest

from coterie import InputError, Monitor, Settings, calculate_threshold
from coterie.methods.paper.thresholds.mixture_sampling import mixture_crossings
from coterie.methods.paper.thresholds.set_sampling import set_crossings
from coterie.methods.paper.thresholds.union import log_union_arl
from coterie.methods.simulation.network import RandomNetwork
from coterie.methods.simulation.null_model import null_model_of
from coterie.thresholds.offline.estimator import Estimator
from run_lengths import measure

PAPER = {"method": "mixture", "nodes": 6, "p0": 0.3, "p1": 0.8, "size": 3}
SPARSE = {"method": "mixture", "nodes": 20, "p0": 0.1, "p1": 0.5}
SMALL_CASES = [
    PAPER,
    SPARSE | {"p1": None},
    {"method": "mixture", "nodes": 200, "p0": 0.002, "p1": 0.4},
    {"method": "es", "nodes": 8, "p0": 0.1, "p1": None, "size": 3},
    {"method": "es", "nodes": 6, "p0": 0.3, "p1": 0.7, "size": 3, "max_window": None},
    {"method": "hmix", "nodes": 12, "p0": 0.05, "p1": 0.6, "size": 4},
]


@pytest.mark.parametrize("settings", SMALL_CASES, ids=str)
def test_auto_thresholds_hold_on_fresh_streams(settings):
    reply = calculate_threshold(**settings, arl=200)
    assert reply["threshold"] <= reply["bound"]["threshold"]
    found = measure(settings, reply["threshold"], 200)
    assert found.mean + 2 * found.error >= 0.8 * 200
    if found.mean > 2 * 200:
        assert settings["method"] != "mixture"
        assert measure(settings, reply["threshold"] - 0.0011, 200).mean < 200


@pytest.mark.parametrize("settings", SMALL_CASES, ids=str)
def test_the_bound_holds(settings):
    threshold = calculate_threshold(**settings, arl=20, calibration="bound")["threshold"]
    assert measure(settings, threshold, 40).mean > 20


@pytest.mark.parametrize("settings", [SMALL_CASES[1], SMALL_CASES[3], SMALL_CASES[5]], ids=str)
def test_importance_sampling_agrees_with_waiting(settings):
    threshold = 5.0 if settings["method"] == "mixture" else 11.5
    parsed = Settings.parse(settings | {"threshold": threshold})
    if settings["method"] == "mixture":
        sampled = mixture_crossings(parsed).arl(threshold).value
    else:
        sampled = set_crossings(parsed, 1e8).arl(threshold).value
        assert math.exp(log_union_arl(parsed, threshold)) < sampled
    assert 0.7 < sampled / measure(settings, threshold, 300).mean < 1.2


def test_the_theorem_is_taken_only_where_it_checks_out():
    reply = calculate_threshold(**PAPER)
    assert (reply["source"], round(reply["threshold"], 2)) == ("theorem", 7.37)
    assert reply["delay"]["mean"] == pytest.approx(8.8, rel=0.1)
    sparse = calculate_threshold(**SPARSE, arl=500)
    assert (sparse["source"], sparse["theorem"]) == ("simulation", None)
    assert "Theorem 1" in sparse["notes"]["theorem"]
    with pytest.raises(InputError, match="theorem is refused"):
        Monitor(**SPARSE, arl=500, calibration="theorem")


def test_it_answers_both_ways():
    threshold = calculate_threshold(**SPARSE, arl=500)["threshold"]
    back = calculate_threshold(**SPARSE, threshold=threshold)
    assert back["arl"] == pytest.approx(500, rel=0.15)
    assert back["bound"]["arl_lower"] == pytest.approx(math.exp(threshold))


def test_huge_targets_and_networks_say_what_they_did():
    rare = calculate_threshold(**SPARSE, arl=1e9)
    assert "extrapolated" in rare["notes"]["simulation"]
    assert math.log(1e9) - 3 < rare["threshold"] <= math.log(1e9)
    vast = calculate_threshold(method="hmix", nodes=10**8, p0=0.01, size=5)
    assert vast["threshold"] <= vast["bound"]["threshold"]
    assert "false alarms in" not in vast["notes"]["simulation"]


def test_simulation_is_seeded():
    settings = Settings.parse(SPARSE | {"arl": 50})
    assert Estimator(settings).threshold(50, 9) == Estimator(settings).threshold(50, 9)


def test_generated_snapshots_have_the_stated_chances():
    network = RandomNetwork(
        Settings.parse(PAPER | {"p0": 0.1}),
        seed=0,
        create=null_model_of(Settings.parse(PAPER | {"p0": 0.1})).create,
    )
    edges, sizes = network.snapshots(20_000, np.array([1, 2, 5], np.int32), q=0.5)
    seen = np.zeros((6, 6))
    np.add.at(seen, tuple(edges.T), 1 / len(sizes))
    expected = np.triu(np.full((6, 6), 0.1), 1)
    expected[[1, 1, 2], [2, 5, 5]] = 0.55
    assert seen == pytest.approx(expected, abs=0.012)

"""Seeded networks that have structure, and groups to plant in them."""

import itertools
import random

import numpy as np

from coterie import Monitor

START = 400  # the step before a group appears


def teams(seed, steps=START + 40, volume=lambda step: 1):
    """A stochastic block model of 12 teams of 10, with two hubs."""
    rng = np.random.default_rng(seed)
    pairs = np.array(list(itertools.combinations(range(120), 2)))
    chance = np.where(pairs[:, 0] // 10 == pairs[:, 1] // 10, 0.03, 0.001)
    chance[np.isin(pairs, (0, 10)).any(axis=1)] += 0.03
    drawn = (pairs[rng.random(len(pairs)) < chance * volume(step)] for step in range(steps))
    return [list(map(tuple, edges.tolist())) for edges in drawn]


def plant(stream, pairs, chance, during=slice(START, None)):
    rng, pairs = random.Random(1), list(pairs)
    for edges in stream[during]:
        edges += [pair for pair in pairs if rng.random() < chance]
    return stream


def clique(nodes):
    return itertools.combinations(nodes, 2)


def watch(stream, **settings):
    results = Monitor(**settings).update_many([{"edges": edges} for edges in stream])
    return [event for result in results for event in result.events]


def latest(events):
    return list({event["alarm"]["id"]: event["alarm"] for event in events}.values())


def match(alarm, nodes):
    named, nodes = set(alarm["community"]), set(map(str, nodes))
    return len(named & nodes) / len(named | nodes)

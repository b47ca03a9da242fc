"""Simulated networks that are clean but for a few faults, and how well these are found."""

import numpy as np

import tomophylo as tp

CLEAN = (1, 1)


def clusters(tree: tp.RoutingTree) -> set[frozenset[str]]:
    return {frozenset(tree.receivers_below(link.child)) for link in tree.links()}


def with_outages(count: int, noisy_ends: bool, seed: int):
    """Return 20 receivers and 20,000 probes. Noisy last links lose up to 0.3%, in bursts of 8."""
    tree = tp.simulate(20, 1, seed=seed).tree
    loss = (
        np.random.default_rng(seed).uniform(0, 0.003, len(tree.names)) * tree.is_leaf * noisy_ends
    )
    given = tp.RoutingTree(tree.parents, tree.names, values={"loss_rate": loss})
    return tp.simulate(tree=given, probes=20_000, burst=8, faults=["outage"] * count, seed=seed)


def outage_links(count: int, noisy_ends: bool, seed: int) -> tuple[bool, bool]:
    """Return whether the tree has every link that failed, and whether it has a false one."""
    simulation = with_outages(count, noisy_ends, seed)
    found = clusters(tp.infer(simulation.data))
    failed = {frozenset(incident.receivers) for incident in simulation.tree.incidents}
    return failed <= found, not found <= clusters(simulation.tree)

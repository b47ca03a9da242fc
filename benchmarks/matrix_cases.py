"""Noisy tree metrics, and how RNJ with no delta does on them beside NJ."""

import numpy as np

import tomophylo as tp

# The standard deviation of a distance, from it and the mean of all.
NOISES = {"constant": lambda _, mean: mean, "relative": lambda distance, _: distance}


def noisy_matrix(taxa: int, shape: str, noise: str, level: float, seed: int):
    """Return an unrooted tree with lengths from 0.01 to 0.1, and its distances with noise."""
    truth = tp.simulate(taxa - 1, 1, shape=shape, seed=seed).tree.with_source_as_tip()
    exact = tp.as_distances(truth)
    errors = np.triu(np.random.default_rng(seed).normal(0, level, exact.matrix.shape), 1)
    errors = (errors + errors.T) * NOISES[noise](exact.matrix, exact.matrix.mean())
    return truth, tp.Distances(np.abs(exact.matrix + errors), exact.labels)


def scores(taxa: int, shape: str, noise: str, level: float, seed: int) -> list[float]:
    """Return RNJ's and then NJ's missing and false links, as shares of a binary tree's."""
    truth, distances = noisy_matrix(taxa, shape, noise, level, seed)
    results = (
        tp.compare_trees(truth, tp.infer(distances, name), rooted=False) for name in ("rnj", "nj")
    )
    return [len(links) / (taxa - 3) for one in results for links in (one.missing, one.extra)]

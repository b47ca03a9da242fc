"""Joins the two nodes whose OR-ed outcomes share the most loss, until one is left."""

import numpy as np

from tomophylo.builders.sharing import Sharing
from tomophylo.model import bits
from tomophylo.model.probes import Probes

_ROWS_AT_ONCE = 1024


def joined(probes: Probes) -> list[int]:
    """Return each node's parent: first the receivers', then the joins', and last the source's."""
    sharing, size = Sharing(probes), len(probes.receivers)
    live = sharing.profile(probes.heard_bits.copy())
    scores = np.empty((size, size), dtype=np.float32)
    for band in bits.bands(size, _ROWS_AT_ONCE):
        scores[band] = sharing.scores(live.of(band), live)
    np.fill_diagonal(scores, -np.inf)
    # Each row's best score is an upper bound, rescanned only when it comes out on top.
    best = scores.max(axis=1)
    parents, node_in = [-1] * size, list(range(size))
    while size > 1:
        i = int(best[:size].argmax())
        j = int(scores[i, :size].argmax())
        if scores[i, j] < best[i]:
            best[i] = scores[i, j]
            continue
        i, j = min(i, j), max(i, j)
        parents[node_in[i]] = parents[node_in[j]] = len(parents)
        node_in[i] = len(parents)
        parents.append(-1)
        new = sharing.profile(live.seen[[i]] | live.seen[j])
        size -= 1  # the last row moves into row j
        scores[j, : size + 1] = scores[: size + 1, j] = scores[size, : size + 1]
        scores[j, j], best[j], node_in[j] = -np.inf, best[size], node_in[size]
        for array, row in zip(live, new, strict=True):
            array[i], array[j] = row[0], array[size]
        scores[i, :size] = scores[:size, i] = sharing.scores(new, live.of(slice(size)))[0]
        scores[i, i] = -np.inf
        best[i] = scores[i, :size].max()
    parents[node_in[0]] = len(parents)
    return [*parents, -1]

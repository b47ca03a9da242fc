"""The paper's three algorithms, step by step and without a thought for speed.

Nodes are sets of receivers. Each function returns the length of the link above each node.
"""

from itertools import combinations


def _start(distances):
    node = {label: frozenset([label]) for label in distances.labels}
    d = {frozenset([node[i], node[j]]): distances[i, j] for i, j in combinations(node, 2)}
    return node[distances.source], [node[name] for name in distances.receivers], _Symmetric(d)


class _Symmetric(dict):
    def __getitem__(self, pair):
        return 0 if pair[0] == pair[1] else super().__getitem__(frozenset(pair))

    def __setitem__(self, pair, value):
        super().__setitem__(frozenset(pair), value)


def algorithm_1(distances):
    s, D, d = _start(distances)
    lengths = {}
    while len(D) > 1:
        U = [s, *D]
        Q = {
            (i, j): sum(d[i, k] for k in U) + sum(d[j, k] for k in U) - (len(U) - 2) * d[i, j]
            for i, j in combinations(D, 2)
        }
        i, j = max(Q, key=Q.get)
        f = i | j
        D = [k for k in D if k not in (i, j)]
        U = [s, *D]
        lengths[i] = sum((d[k, i] + d[i, j] - d[k, j]) / 2 for k in U) / len(U)
        lengths[j] = sum((d[k, j] + d[i, j] - d[k, i]) / 2 for k in U) / len(U)
        for k in U:
            d[k, f] = (d[k, i] - lengths[i]) / 2 + (d[k, j] - lengths[j]) / 2
        D.append(f)
    return lengths | {D[0]: d[s, D[0]]}


def algorithm_3(distances, delta):
    """With delta None, step 2.3 is left out, which gives Algorithm 2."""
    s, D, d = _start(distances)
    lengths = {}

    def rho(i, j):
        return (d[s, i] + d[s, j] - d[i, j]) / 2

    while len(D) > 1:
        i, j = sorted(max(combinations(D, 2), key=lambda pair: rho(*pair)), key=lambda k: d[s, k])
        D = [k for k in D if k not in (i, j)]
        more = [k for k in D if delta is not None and rho(i, j) - rho(i, k) <= delta / 2]
        D = [k for k in D if k not in more]
        f = i.union(j, *more)
        d[s, f] = rho(i, j)
        for k in (i, j, *more):
            lengths[k] = d[s, k] - rho(i, j)
        for k in D:
            d[k, f] = (d[k, i] - lengths[i]) / 2 + (d[k, j] - lengths[j]) / 2
        D.append(f)
    return lengths | {D[0]: d[s, D[0]]}

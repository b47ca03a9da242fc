"""Finds each receiver's likeliest partners among those before it, without scoring all pairs.

Link every receiver to the earlier one with which it shares the most. Then all but the first member
of any subtree link inside it, so these links alone hold the tree; a few more each allow for noise.

The first receivers serve as landmarks. A receiver's best partner is either as good as a landmark,
or lies in a subtree with no landmark. In that case the same landmarks are nearest to both.
"""

from collections.abc import Iterator

import numpy as np

from tomophylo.builders.sharing import Profile, Sharing
from tomophylo.model import bits
from tomophylo.model.base import Floats, Ints

_NEIGHBOURS = 10
# So many times the root of their number balances the work on landmarks with that on their groups.
_LANDMARKS, _FEWEST_LANDMARKS = 2, 256
_GROUPS_SEARCHED = 4  # noise may put the nearest landmarks in another order
_HANDICAP = 8  # times the noise in a score, about
_WHOLE_GROUP = 1000  # a larger group, as in a star, is searched on a part of the probes
_FEWEST_WORDS = 32
_SCORES_AT_ONCE, _FEWEST_ROWS = 2**18, 256  # each band packs the other side again


def neighbours(sharing: Sharing, profile: Profile) -> tuple[Ints, Floats]:
    """Return a row of partners for each receiver, and their scores.

    A row with too few earlier receivers is filled up with scores of minus infinity.
    """
    size = len(profile.reached_subtree)
    everyone = np.arange(size)
    landmarks = everyone[: max(_FEWEST_LANDMARKS, int(_LANDMARKS * np.sqrt(size)))]
    marked = profile.of(landmarks)
    depths = np.log1p(sharing.scores(marked, marked).diagonal().clip(0))
    # In a wide family many landmarks are about as near. Handicaps let all receivers choose alike.
    depths += _HANDICAP * np.median(depths) / np.sqrt(sharing.count) * np.log1p(landmarks)
    found, best = (
        np.zeros((size, _NEIGHBOURS), dtype=np.intp),
        np.full((size, _NEIGHBOURS), -np.inf),
    )

    def offer(rows: Ints, others: Ints, scores: Floats) -> None:
        others, scores = np.hstack([found[rows], others]), np.hstack([best[rows], scores])
        found[rows], best[rows] = _surest(
            sharing.floors(profile, rows, others, scores), others, scores
        )

    nearest = np.empty((size, min(_GROUPS_SEARCHED, len(landmarks))), dtype=np.intp)
    for band in _bands(size, len(landmarks)):
        rows, scores = everyone[band], sharing.scores(profile.of(band), marked)
        apart = depths - 2 * np.log1p(np.maximum(scores, -0.5))
        nearest[rows] = np.argsort(apart, axis=1, kind="stable")[:, : nearest.shape[1]]
        offer(rows, *_best_earlier(sharing, profile, rows, landmarks, scores))
    nearest[landmarks] = -1
    for landmark in np.unique(nearest[len(landmarks) :, 0]).tolist():
        members = np.flatnonzero(nearest[:, 0] == landmark)
        seekers = np.flatnonzero((nearest == landmark).any(axis=1))
        for rows, others, scores in _in_group(sharing, profile, seekers, members):
            offer(rows, others, scores)
    return found, best


def _in_group(
    sharing: Sharing, profile: Profile, seekers: Ints, members: Ints
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield some seekers at a time, with their best earlier members and the scores."""
    words = max(_FEWEST_WORDS, profile.reached_subtree.shape[1] * _WHOLE_GROUP // len(members))
    coarse, part = sharing.narrowed(profile.of(seekers), words)
    own = part.of(np.searchsorted(seekers, members))
    for band in _bands(len(seekers), len(members)):
        rows = seekers[band]
        earlier = slice(max(int(np.searchsorted(members, rows[-1])), 1))
        scores = coarse.scores(part.of(band), own.of(earlier))
        others, scores = _best_earlier(coarse, profile, rows, members[earlier], scores)
        if coarse is not sharing:
            for row, some, exact in zip(rows, others, scores, strict=True):
                rescored = sharing.scores(profile.of(slice(row, row + 1)), profile.of(some))[0]
                exact[exact > -np.inf] = rescored[exact > -np.inf]
        yield rows, others, scores


def _bands(rows: int, columns: int) -> Iterator[slice]:
    return bits.bands(rows, max(_FEWEST_ROWS, _SCORES_AT_ONCE // columns))


def _best_earlier(
    sharing: Sharing, profile: Profile, rows: Ints, others: Ints, scores: Floats
) -> tuple[Ints, Floats]:
    scores = np.where(others < rows[:, None], scores, -np.inf)
    floors = sharing.floors(profile, rows, others, scores)
    return _surest(floors, np.broadcast_to(others, scores.shape), scores)


def _surest(floors: Floats, others: Ints, scores: Floats) -> tuple[Ints, Floats]:
    """Keep the partners with the highest floors: among lossy ones, the best scores are luck."""
    columns = np.argpartition(floors, -min(_NEIGHBOURS, floors.shape[1]), axis=1)[:, -_NEIGHBOURS:]
    return np.take_along_axis(others, columns, 1), np.take_along_axis(scores, columns, 1)

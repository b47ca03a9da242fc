"""Lets the libraries' recursive readers and writers finish on deep trees."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from tomophylo.model.errors import TomophyloError
from tomophylo.model.vocabulary import MAX_TREE_DEPTH

_Result = TypeVar("_Result")
_SAFE_DEPTH = 50  # well within Python's default of 1,000 frames
_FRAMES_A_LEVEL = 6  # room for a parser that makes several calls for each node
_STACK_BYTES = 255 * 2**20  # the most that Windows allows
_limits = threading.Lock()


def deeply(work: Callable[[], _Result], depth: int) -> _Result:
    """Run ``work`` with room to recurse over a tree of at most that depth."""
    if depth <= _SAFE_DEPTH:
        return work()
    with _limits, ThreadPoolExecutor(1) as pool:
        limit, stack = sys.getrecursionlimit(), threading.stack_size(_STACK_BYTES)
        try:
            sys.setrecursionlimit(limit + _FRAMES_A_LEVEL * min(depth, MAX_TREE_DEPTH))
            return pool.submit(work).result()
        except RecursionError:
            raise TomophyloError("the tree is too deep for this format: use Newick") from None
        finally:
            threading.stack_size(stack)
            sys.setrecursionlimit(limit)

"""Newick, NEXUS and NeXML text, through DendroPy."""

import re
from collections.abc import Callable
from html import escape
from io import StringIO
from typing import Any

import dendropy
import numpy as np
from dendropy.dataio import get_reader
from dendropy.dataio.nexusprocessing import NexusTokenizer, escape_nexus_token
from dendropy.dataio.nexusreader import NexusReader

from tomophylo.adapters.deep import deeply
from tomophylo.adapters.dendropy import tree_from_dendropy, tree_to_dendropy
from tomophylo.adapters.nodes import number_text
from tomophylo.model.base import revised
from tomophylo.model.errors import TomophyloError, counted, doubt
from tomophylo.model.tree import RoutingTree
from tomophylo.model.vocabulary import MAX_TREE_DEPTH

_MOST_READS_AT_END = 100  # a sound parse asks a few times; a block left open asks for ever
_LONGEST_CAUSE = 200  # a library's message may quote the whole input
_STAND_IN = re.compile(r"TOMOPHYLO(\d+)X")


class _FiniteTokenizer(NexusTokenizer):
    _asked_at_end = 0

    def __next__(self) -> str:
        self._asked_at_end += self.is_eof()
        if self._asked_at_end > _MOST_READS_AT_END:
            raise TomophyloError("not valid nexus: it ends inside a block")
        return super().__next__()


class _FiniteNexusReader(NexusReader):
    """DendroPy's own reader asks for tokens forever when a block is never closed."""

    def create_tokenizer(self, stream: Any, **options: Any) -> Any:
        self._nexus_tokenizer = _FiniteTokenizer(stream, **options)
        return self._nexus_tokenizer


def tree_to_newick(tree: RoutingTree, *, inner_labels: bool = True) -> str:
    """Return Newick with no comment and no rooting mark, which some readers refuse."""
    support = tree.column("support").tolist()
    supported = not np.isnan(support).all()
    labels = []
    for node, name in enumerate(tree.names):
        if tree.is_leaf[node] or (not node and tree.source):
            labels.append(newick_token(name))
        elif not inner_labels or (supported and np.isnan(support[node])):
            labels.append("")
        else:
            labels.append(number_text(support[node]) if supported else newick_token(name))
    bare = revised(tree, values={})
    options = {"suppress_rooting": True, "suppress_annotations": True}
    return _written(bare, "newick", labels, edge_label_compose_fn=_length_text, **options).strip()


def tree_to_nexus(tree: RoutingTree) -> str:
    """Return a NEXUS document, with link values as ``[&key=value]`` comments."""
    return _written(tree, "nexus", list(map(nexus_token, tree.names)))


def tree_to_nexml(tree: RoutingTree) -> str:
    """Return a NeXML document, with link values as metadata."""
    labels = [escape(name).encode("ascii", "xmlcharrefreplace").decode() for name in tree.names]
    return _written(tree, "nexml", labels)


def newick_token(name: str) -> str:
    """Quote a name unless every reader takes it bare."""
    return escape_nexus_token(name, preserve_spaces=True, protect_regex=r"[^\w.\-]")


def nexus_token(name: str) -> str:
    """Quote a name unless NEXUS takes it bare. There a bare number means a taxon's position."""
    return escape_nexus_token(name, preserve_spaces=True, protect_regex=r"(?i)[^\w.]|^\d+$|^end$")


def tree_from_text(text: str, schema: str) -> RoutingTree:
    """Read the first tree of a ``newick``, ``nexus`` or ``nexml`` document."""
    codes = np.frombuffer(text.encode("utf-8", "replace"), dtype=np.uint8)
    brackets = codes[(codes == ord("(")) | (codes == ord(")"))]
    depth = int(np.where(brackets == ord("("), 1, -1).cumsum().max(initial=0))
    if depth > MAX_TREE_DEPTH:
        raise TomophyloError(f"the tree is past the limit of {MAX_TREE_DEPTH:,} levels")
    options: dict[str, Any] = {"case_sensitive_taxon_labels": True}
    if schema != "nexml":
        options["preserve_underscores"] = True
    if schema == "newick":  # with taxa, DendroPy's look-ups make reading quadratic
        options["suppress_leaf_node_taxa"] = True
    namespace = dendropy.TaxonNamespace(is_case_sensitive=True)
    reader = _FiniteNexusReader(**options) if schema == "nexus" else get_reader(schema, **options)
    blocks = library_call(
        lambda: reader.read_tree_lists(
            StringIO(text), lambda label=None: namespace, dendropy.TreeList
        ),
        depth,
        schema,
    )
    trees = [tree for block in blocks for tree in block]
    return tree_from_dendropy(first_tree(trees))


def first_tree(trees: Any) -> Any:
    """Return the first of a document's trees, and say so if there are more."""
    if not len(trees):
        raise TomophyloError("there is no tree in it")
    if len(trees) > 1:
        doubt(f"the file holds {counted(len(trees), 'tree')}: only the first is used")
    return trees[0]


def library_call(parse: Callable[[], Any], depth: int, schema: str) -> Any:
    """Run a library's parser, which may answer damaged text with an exception of any kind."""
    try:
        return deeply(parse, depth)
    except TomophyloError:
        raise
    except Exception as error:
        line = getattr(error, "line_num", None)
        cause = str(getattr(error, "message", None) or error or type(error).__name__)[
            :_LONGEST_CAUSE
        ]
        raise TomophyloError(
            f"not valid {schema}{f' at line {line}' if line else ''}: {cause}"
        ) from None


def _written(tree: RoutingTree, schema: str, labels: list[str], **options: Any) -> str:
    """Write with stand-ins for the names, since DendroPy leaves ``a=b`` and others unreadable."""
    stand_ins = tuple(f"TOMOPHYLO{node}X" for node in range(len(labels)))
    receivers = tuple(name for name, leaf in zip(stand_ins, tree.is_leaf, strict=True) if leaf)
    masked = revised(tree, names=stand_ins, receivers=receivers)
    text = tree_to_dendropy(masked, support_as_label=False).as_string(schema=schema, **options)
    return _STAND_IN.sub(lambda match: labels[int(match[1])], text)


def _length_text(edge: Any) -> str:
    return number_text(edge.length)

"""Newick, NEXUS and NeXML text, through DendroPy."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from html import escape
from io import StringIO
from math import isnan
from typing import Any

import dendropy
import numpy as np
from dendropy.dataio import get_reader
from dendropy.dataio.newickwriter import NewickWriter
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
_MOST_REMEMBERED = 4096  # names, which recur in every tree of a file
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


class _VerbatimWriter(NewickWriter):
    """Writes labels as they are, since DendroPy's own quoting leaves ``a=b`` unreadable."""

    def text(self, root: Any) -> str:
        self._write_tree(stream := StringIO(), dendropy.Tree(seed_node=root))
        return stream.getvalue()

    def _render_node_tag(self, node: Any) -> str:
        return node.label


def tree_to_newick(tree: RoutingTree, *, inner_labels: bool = True) -> str:
    """Return Newick with no comment and no rooting mark, which some readers refuse."""
    labels = list(map(newick_token, tree.names))
    support = tree.column("support")
    if not inner_labels or not np.isnan(support).all():
        first = 0 if tree.source is None else 1
        for node, value in enumerate(support.tolist()):
            if node >= first and not tree.is_leaf[node]:
                labels[node] = number_text(value) if inner_labels and not isnan(value) else ""
    nodes = [
        dendropy.Node(label=label, edge_length=None if isnan(length) else length)
        for label, length in zip(labels, tree.lengths.tolist(), strict=True)
    ]
    for node, parent in zip(nodes[1:], tree.parents[1:].tolist(), strict=True):
        nodes[parent].add_child(node)
    writer = _VerbatimWriter(
        suppress_rooting=True, suppress_annotations=True, edge_label_compose_fn=_length_text
    )
    return writer.text(nodes[0])


def trees_to_nexus(trees: Sequence[RoutingTree]) -> str:
    """Return a NEXUS document, with link values as ``[&key=value]`` comments."""
    return _written(trees, "nexus", nexus_token)


def trees_to_nexml(trees: Sequence[RoutingTree]) -> str:
    """Return a NeXML document, with link values as metadata."""
    return _written(
        trees, "nexml", lambda name: escape(name).encode("ascii", "xmlcharrefreplace").decode()
    )


@lru_cache(_MOST_REMEMBERED)
def newick_token(name: str) -> str:
    """Quote a name unless every reader takes it bare."""
    return escape_nexus_token(name, preserve_spaces=True, protect_regex=r"[^\w.\-]")


def nexus_token(name: str) -> str:
    """Quote a name unless NEXUS takes it bare. There a bare number means a taxon's position."""
    return escape_nexus_token(name, preserve_spaces=True, protect_regex=r"(?i)[^\w.]|^\d+$|^end$")


def tree_from_text(text: str, schema: str) -> RoutingTree:
    """Read the first tree of a ``newick``, ``nexus`` or ``nexml`` document."""
    return trees_from_text(text, schema, only_first=True)[0]


def trees_from_text(text: str, schema: str, *, only_first: bool = False) -> list[RoutingTree]:
    """Read the trees of such a document."""
    return each_tree(_parsed(text, schema), tree_from_dendropy, only_first=only_first)


def _parsed(text: str, schema: str) -> list[Any]:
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
    return [tree for block in blocks for tree in block]


def each_tree(
    trees: Sequence[Any], convert: Callable[[Any], RoutingTree], *, only_first: bool = False
) -> list[RoutingTree]:
    """Convert a document's trees, and say which one an error is about."""
    if not trees:
        raise TomophyloError("there is no tree in it")
    if only_first and len(trees) > 1:
        doubt(f"the file holds {counted(len(trees), 'tree')}: only the first is used")
        trees = trees[:1]
    converted = []
    for number, tree in enumerate(trees, 1):
        try:
            converted.append(convert(tree))
        except TomophyloError as error:
            if len(trees) == 1:
                raise
            raise TomophyloError(f"tree {number:,}: {error}") from None
    return converted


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


def _written(trees: Sequence[RoutingTree], schema: str, token: Callable[[str], str]) -> str:
    """Write with stand-ins for the names, since DendroPy leaves ``a=b`` and others unreadable."""
    names = dict.fromkeys(name for tree in trees for name in tree.names)
    stand_in = {name: f"TOMOPHYLO{number}X" for number, name in enumerate(names)}.__getitem__
    theirs = dendropy.TreeList(taxon_namespace=dendropy.TaxonNamespace(is_case_sensitive=True))
    for tree in trees:
        masked = revised(
            tree,
            names=tuple(map(stand_in, tree.names)),
            receivers=tuple(map(stand_in, tree.receivers)),
        )
        tree_to_dendropy(masked, theirs.taxon_namespace, theirs.new_tree, support_as_label=False)
    tokens = list(map(token, names))
    return _STAND_IN.sub(lambda match: tokens[int(match[1])], theirs.as_string(schema=schema))


def _length_text(edge: Any) -> str:
    return number_text(edge.length)

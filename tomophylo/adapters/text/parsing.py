"""DendroPy's Newick and NEXUS parsers, taught what other programs write and people type."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from io import StringIO
from math import inf
from typing import Any

import dendropy
from dendropy.dataio.newickreader import NewickReader
from dendropy.dataio.nexusprocessing import NexusTokenizer
from dendropy.dataio.nexusreader import NexusReader

from tomophylo.adapters.dendropy import add_new_child

_MOST_READS_AT_END = 100  # a sound parse asks a few times; a block left open asks for ever
_OPTIONS = {
    "case_sensitive_taxon_labels": True,
    "preserve_underscores": True,
    "store_tree_weights": True,
    "extract_comment_metadata": False,  # DendroPy loses what follows a set of one, as in x={1}
}


def parse(text: str, schema: str) -> tuple[list[Any], list[str]]:
    """Return the trees of ``newick`` or ``nexus`` text with comments unparsed, and any doubts."""
    # DendroPy drops a token that the text ends with, so let it end with blanks.
    tokens = _Tokenizer(StringIO(text + "  "), is_nexus=schema == "nexus")
    if schema == "newick":
        return _NewickReader().trees(tokens), tokens.collected
    new_taxa = partial(dendropy.TaxonNamespace, is_case_sensitive=True)
    blocks = _NexusReader(tokens).read_tree_lists(tokens.src, new_taxa, _TreeList)
    if blocks and not tokens.has_end:
        tokens.collected.append("the block of trees has no END: check that the file is whole")
    return [tree for block in blocks for tree in block], tokens.collected


class _Node(dendropy.Node):
    add_child = add_new_child


class _Tree(dendropy.Tree):
    @classmethod
    def node_factory(cls, **fields: Any) -> _Node:
        return _Node(**fields)


class _TreeList(dendropy.TreeList):
    DEFAULT_TREE_TYPE = _Tree


class _Tokenizer(NexusTokenizer):
    """Supplies a tree's missing semicolon, and refuses what DendroPy would pass over."""

    captured_delimiters: set[str]
    quote_chars: set[str]

    def __init__(self, stream: StringIO, *, is_nexus: bool) -> None:
        super().__init__(stream, preserve_unquoted_underscores=True)
        self.collected: list[str] = []
        self.is_utree = False  # whether the latest statement began with UTREE
        self.ended_with_comma = False  # and whether it ended with ",;"
        self.has_end = False  # whether END came after the latest tree
        self._is_nexus = is_nexus
        self._previous = ""  # the last token, unless it was quoted
        self._in_tree = False
        self._depth = 0
        self._is_tree_closed = False
        self._owes_end = False
        self._asked_at_end = 0

    @contextmanager
    def reading_names(self, *, in_tree: bool) -> Iterator[None]:
        """Let a name hold ``=`` or be in double quotes, which elsewhere in NEXUS is syntax."""
        usual = self.captured_delimiters, self.quote_chars
        self.captured_delimiters, self.quote_chars = usual[0] - set('="'), set("'\"")
        self._in_tree = in_tree
        try:
            yield
        finally:
            self._in_tree = False
            self.captured_delimiters, self.quote_chars = usual

    def next_token(self) -> str | None:
        self.current_token = self._mended()
        return self.current_token

    def next_token_ucase(self) -> str | None:
        self.next_token()
        return self.cast_current_token_to_ucase()

    def require_next_token(self) -> str:
        self.current_token = token = self._mended()
        if token is None:
            raise self._error("it ends inside a tree or a statement, as if cut short")
        return token

    def _mended(self) -> str | None:
        token = "END" if self._owes_end else next(self, None)
        previous, self._owes_end = self._previous, False
        self._previous = word = "" if token is None or self.is_token_quoted else token
        if word == "(":
            self._depth += 1
        elif word == ")":
            if previous == "," and self._in_tree:
                raise self._error("a leaf has no name: there is nothing between ',' and ')'")
            self._depth -= 1
            self._is_tree_closed = self._in_tree and not self._depth
        elif word == ";":
            self._depth, self._is_tree_closed, self.ended_with_comma = 0, False, previous == ","
        elif self._is_tree_closed and (token is None or (self._is_nexus and word.upper() == "END")):
            self.collected.append("the last tree has no semicolon: check that the file is whole")
            self._previous, self._is_tree_closed, self._owes_end = ";", False, token is not None
            return ";"
        elif token is None:
            self._asked_at_end += 1
            if self._asked_at_end > _MOST_READS_AT_END:
                raise self._error("it ends inside a block")
        elif previous == ";" and self._is_nexus:
            self.is_utree = word.upper() == "UTREE"
            self.has_end |= word.upper() in ("END", "ENDBLOCK")
            return "TREE" if self.is_utree else token
        return token

    def _handle_comment(self) -> None:
        line = self.current_line_num
        super()._handle_comment()
        if self.is_eof():
            raise self._error(f"the comment that opens at line {line} is never closed")

    def _error(self, cause: str) -> Exception:
        return self.TokenizerError(cause, self.current_line_num)


class _NewickReader(NewickReader):
    """Makes no taxa, whose look-ups take quadratic time."""

    def __init__(self) -> None:
        super().__init__(suppress_leaf_node_taxa=True, **_OPTIONS)

    def trees(self, tokens: _Tokenizer) -> list[Any]:
        trees = []
        with tokens.reading_names(in_tree=True):
            tokens.next_token()
            while tokens.current_token is not None:
                if (tree := self._parse_tree_statement(tokens, _Tree, None)) is None:
                    break
                trees.append(tree)
        return trees


class _NexusReader(NexusReader):
    def __init__(self, tokens: _Tokenizer) -> None:
        super().__init__(**_OPTIONS)
        self._tokens = tokens

    def create_tokenizer(self, *_arguments: Any, **_options: Any) -> _Tokenizer:
        self._nexus_tokenizer = self._tokens
        return self._tokens

    def _parse_taxlabels_statement(self, taxon_namespace: Any = None) -> None:
        # DendroPy needs the count from DIMENSIONS, which people leave out.
        self._file_specified_ntax: float = self._file_specified_ntax or inf
        with self._tokens.reading_names(in_tree=False):
            super()._parse_taxlabels_statement(taxon_namespace)

    def _parse_translate_statement(self, taxon_namespace: Any) -> Any:
        mapper = self._get_taxon_symbol_mapper(taxon_namespace=taxon_namespace)
        self._tokens.ended_with_comma = False
        with self._tokens.reading_names(in_tree=False):
            try:
                super()._parse_translate_statement(taxon_namespace, mapper)
            except NexusReader.NexusReaderError:
                if not self._tokens.ended_with_comma:
                    raise
        return mapper

    def _build_tree_from_newick_tree_string(self, tree_factory: Any, mapper: Any) -> Any:
        is_utree, self._tokens.has_end = self._tokens.is_utree, False
        with self._tokens.reading_names(in_tree=True):
            tree = super()._build_tree_from_newick_tree_string(tree_factory, mapper)
        if is_utree and tree is not None and tree.is_rooted is None:
            tree.is_rooted = False
        return tree

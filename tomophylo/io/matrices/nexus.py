"""The DISTANCES block of NEXUS (Maddison, Swofford and Maddison, 1997)."""

from collections.abc import Iterator
from io import StringIO
from typing import NamedTuple

import numpy as np
from dendropy.dataio.nexusprocessing import NexusTokenizer
from dendropy.utility.error import DataParseError

from tomophylo.adapters.dendropy_text import nexus_token
from tomophylo.io.matrices.layouts import Layout, number_rows, row_columns, to_distances
from tomophylo.io.options import Options
from tomophylo.io.source import Source
from tomophylo.io.text import decoding
from tomophylo.model.distances import Distances
from tomophylo.model.errors import counted, doubt, quoted
from tomophylo.model.vocabulary import check_size


class _Token(NamedTuple):
    text: str
    line: int
    quoted: bool


_Block = dict[str, list[_Token]]


def read_nexus_matrix(source: Source, options: Options) -> Distances:
    """Read the first DISTANCES block: any triangle, labelled or not, interleaved or not."""
    blocks = list(_blocks(source))
    found = [block for name, block in blocks if name == "distances" and block.get("matrix")]
    if not found:
        raise source.error("there is no DISTANCES block with a MATRIX")
    if len(found) > 1:
        doubt(f"{source.name} holds {len(found)} DISTANCES blocks: only the first is used")
    taxa = next((block for name, block in blocks if name == "taxa"), {})
    declared = [token.text for token in found[0].get("taxlabels") or taxa.get("taxlabels", [])]
    count = _settings(found[0].get("dimensions", [])).get("ntax") or str(len(declared))
    if count == "0":
        count = _settings(taxa.get("dimensions", [])).get("ntax", "")
    if not (count.isascii() and count.isdigit() and len(count) < 18 and int(count)):
        raise source.error("the number of taxa, NTAX, is not declared")
    size = int(count)
    with source.blamed():
        check_size(size - 1)
    form = _settings(found[0].get("format", []))
    layout = (
        form.get("triangle", "lower"),
        "nodiagonal" not in form and form.get("diagonal") != "no",
    )
    if layout[0] not in ("lower", "upper", "both"):
        raise source.error(f"TRIANGLE must be LOWER, UPPER or BOTH, not {quoted(layout[0])}")
    tokens = found[0]["matrix"]
    if "nolabels" in form or form.get("labels") == "no":
        if len(declared) != size:
            raise source.error("a matrix without labels needs TAXLABELS for every taxon")
        rows = _in_sequence(source, tokens, layout, size, declared)
    elif form.get("interleave", "no") != "no":
        rows = _interleaved(tokens)
    else:
        rows = _in_sequence(source, tokens, layout, size, None)
    if len(rows) != size:
        raise source.error(
            f"the matrix has {counted(len(rows), 'distinct row')}, not {size}", tokens[-1].line
        )
    for row, (label, values) in enumerate(rows.items()):
        if len(values) != (expected := len(row_columns(layout, row, size))):
            line = (values or tokens)[-1].line
            raise source.error(
                f"the row {quoted(label)} has {len(values)} values, not {expected}", line
            )
    matrix = np.full((size, size), np.nan)
    for row, values in enumerate(rows.values()):
        missing = form.get("missing", "?")
        matrix[row, row_columns(layout, row, size)] = [_number(source, v, missing) for v in values]
    return to_distances(matrix, list(rows), source, options)


def nexus_matrix_lines(distances: Distances) -> Iterator[str]:
    """Yield a TAXA block and a square DISTANCES block."""
    size, labels = len(distances.labels), " ".join(map(nexus_token, distances.labels))
    yield f"#NEXUS\n\nBEGIN TAXA;\n  DIMENSIONS NTAX={size};\n  TAXLABELS {labels};\nEND;\n\n"
    yield f"BEGIN DISTANCES;\n  DIMENSIONS NTAX={size};\n  FORMAT TRIANGLE=BOTH DIAGONAL LABELS;\n"
    yield "  MATRIX\n"
    for label, row in number_rows(distances):
        yield f"    {nexus_token(label)} {' '.join(row)}\n"
    yield "  ;\nEND;\n"


def _tokens(source: Source) -> Iterator[_Token]:
    tokenizer = NexusTokenizer(
        StringIO(decoding.document(source)), preserve_unquoted_underscores=True
    )
    try:
        for token in tokenizer:
            yield _Token(token, tokenizer.token_line_num, tokenizer.is_token_quoted)
    except (DataParseError, RecursionError):
        raise source.error(
            "a quote or a comment is never closed", tokenizer.token_line_num
        ) from None


def _blocks(source: Source) -> Iterator[tuple[str, _Block]]:
    """Yield each block's name and its commands. The block is filled after it is yielded."""
    block: _Block = {}
    command: list[_Token] = []
    for token in _tokens(source):
        if token.text != ";" or token.quoted:
            if command or token.text.lower() != "#nexus":
                command.append(token)
            continue
        words = [token.text.lower() for token in command[:2]]
        if words[:1] == ["begin"]:
            yield words[-1], (block := {})
        elif words:
            block[words[0]] = command[1:]
        command = []
    if command and command[0].text.lower() == "matrix":
        raise source.error("the MATRIX does not end with a semicolon", command[-1].line)


def _settings(tokens: list[_Token]) -> dict[str, str]:
    """Read ``key=value`` pairs, and bare keys as ``yes``."""
    words = [token.text.lower() for token in tokens]
    padded = ["", *words, "", ""]
    return {
        word: padded[index + 3] if padded[index + 2] == "=" else "yes"
        for index, word in enumerate(words)
        if "=" not in (word, padded[index])
    }


def _in_sequence(
    source: Source, tokens: list[_Token], layout: Layout, size: int, labels: list[str] | None
) -> dict[str, list[_Token]]:
    rows, start = {}, 0
    for row in range(size):
        if labels is None and start >= len(tokens):
            break
        label = labels[row] if labels else tokens[start].text
        start += labels is None
        rows[label] = tokens[start : (start := start + len(row_columns(layout, row, size)))]
    if start < len(tokens):
        raise source.error(f"the matrix has more than {size} rows need", tokens[start].line)
    return rows


def _interleaved(tokens: list[_Token]) -> dict[str, list[_Token]]:
    """Each line is a label and some more of its row."""
    rows: dict[str, list[_Token]] = {}
    line, row = -1, []
    for token in tokens:
        if token.line == line:
            row.append(token)
        else:
            line, row = token.line, rows.setdefault(token.text, [])
    return rows


def _number(source: Source, token: _Token, missing: str) -> float:
    try:
        return np.nan if token.text.lower() == missing else float(token.text)
    except ValueError:
        raise source.error(f"{quoted(token.text)} is not a number", token.line) from None

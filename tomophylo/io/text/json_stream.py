"""JSON a record at a time, so that memory is bounded by the longest record and not by the file."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from tomophylo.io.source import Source
from tomophylo.io.text import decoding
from tomophylo.model.vocabulary import MAX_DOCUMENT_BYTES, MAX_ROW_BYTES

_MOST_RECORDS = 2_000_000  # more than the largest file holds of real ones; it bounds the time
_BLANKS = re.compile(r"\s*")
_LIST_KEY = "results"  # under which RIPE Atlas wraps its records


def records(
    source: Source, is_record: Callable[[Any], bool] | None = None
) -> Iterator[tuple[int, Any]]:
    """Yield each value and its line. An array, bare or under ``results``, gives its items.

    With ``is_record``, so does an array under any key, for the items that pass that test.
    """
    for count, record in enumerate(_Cursor(source, is_record).records(), 1):
        if count > _MOST_RECORDS:
            raise source.error(f"the file is past the limit of {_MOST_RECORDS:,} records")
        yield record


class _Cursor:
    """Steps through the outermost array or object, and leaves their contents to ``json``."""

    def __init__(self, source: Source, is_record: Callable[[Any], bool] | None) -> None:
        self._is_record = is_record
        self._source, self._pieces = source, decoding.text_pieces(source, MAX_DOCUMENT_BYTES)
        self._text, self._at, self._line = "", 0, 1
        self._passed = 0  # the characters before ``_text``
        self._decode = json.JSONDecoder().raw_decode

    def records(self) -> Iterator[tuple[int, Any]]:
        while mark := self._peek():
            if mark == "[":
                yield from self._array()
            elif mark == "{" and (whole := self._whole_record()):
                yield whole
            elif mark == "{":
                yield from self._object()
            else:
                yield self._line, self._value()

    def _whole_record(self) -> tuple[int, Any] | None:
        """Take the object at the cursor if it is a record that has been read to its end."""
        if self._is_record is None:
            return None
        try:
            value, stop = self._decode(self._text, self._at)
        except (RecursionError, ValueError):  # stepping through it reads on, or names the fault
            return None
        if _LIST_KEY in value or not self._is_record(value):
            return None
        line = self._line
        self._check_length(stop - self._at)
        self._move(stop)
        return line, value

    def _array(self) -> Iterator[tuple[int, Any]]:
        for _ in self._items("]"):
            yield self._line, self._value()

    def _object(self) -> Iterator[tuple[int, Any]]:
        line, start, wraps = self._line, self._passed + self._at, False
        record: dict[str, Any] = {}
        for _ in self._items("}"):
            if self._peek() != '"':
                raise self._source.error("not valid JSON: Expecting a name in quotes", self._line)
            key = self._value()
            self._take(":")
            if key == _LIST_KEY and self._peek() == "[":
                yield from self._array()
                start, wraps = self._passed + self._at, True
            elif self._is_record and self._peek() == "[":
                record[key] = []
                before = self._passed + self._at
                for item_line, item in self._array():
                    if self._is_record(item):
                        yield item_line, item
                        start += self._passed + self._at - before  # it is not kept
                    else:
                        record[key].append(item)
                    before = self._passed + self._at
                    self._check_length(before - start)
                self._check_length(self._passed + self._at - start)
            else:
                record[key] = self._value()
                self._check_length(self._passed + self._at - start)
        if not wraps:
            yield line, record

    def _items(self, close: str) -> Iterator[None]:
        """Stop at the start of each item between the bracket at the cursor and its partner."""
        self._at += 1
        if self._peek() == close:
            self._at += 1
            return
        yield
        while self._take("," + close) == ",":
            self._peek()
            yield

    def _take(self, marks: str) -> str:
        if not (mark := self._peek()) or mark not in marks:
            raise self._source.error(f"not valid JSON: Expecting {marks[0]!r}", self._line)
        self._at += 1
        return mark

    def _peek(self) -> str:
        """Skip blanks, and return the next character, or nothing at the end."""
        while True:
            if blanks := _BLANKS.match(self._text, self._at):
                self._move(blanks.end())
            if self._at < len(self._text) or not self._read_on():
                return self._text[self._at : self._at + 1]

    def _value(self) -> Any:
        self._peek()
        while True:
            try:
                value, stop = self._decode(self._text, self._at)
            except json.JSONDecodeError as error:
                line = self._line + self._text.count("\n", self._at, error.pos)
                cause = f"not valid JSON: {error.msg}"
                if len(self._text) - self._at > MAX_ROW_BYTES:
                    cause = f"a record is past the limit of {MAX_ROW_BYTES >> 20} MiB, or {cause}"
                elif self._read_on():
                    continue
                raise self._source.error(cause, line) from None
            except (RecursionError, ValueError):
                cause = "the JSON is nested too deeply, or a number is too long"
                raise self._source.error(cause, self._line) from None
            self._check_length(stop - self._at)
            # A number may go on in the next piece, even after "1" of "1e+".
            if len(self._text) - stop > len("e+") or not self._read_on():
                self._move(stop)
                return value

    def _check_length(self, length: int) -> None:
        if length > MAX_ROW_BYTES:
            cause = f"a record is past the limit of {MAX_ROW_BYTES >> 20} MiB"
            raise self._source.error(cause, self._line)

    def _move(self, stop: int) -> None:
        self._line += self._text.count("\n", self._at, stop)
        self._at = stop

    def _read_on(self) -> bool:
        if (piece := next(self._pieces, None)) is None:
            return False
        self._passed += self._at
        self._text, self._at = self._text[self._at :] + piece, 0
        return True

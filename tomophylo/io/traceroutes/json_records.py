"""Traceroutes as JSON: mtr, RIPE Atlas and scamper."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from tomophylo.io.options import Options
from tomophylo.io.source import Source
from tomophylo.io.specimen import Specimen
from tomophylo.io.text import json_stream
from tomophylo.io.traceroutes.traces import (
    Trace,
    bounded,
    ending_at_last_answer,
    is_address,
    make_trace,
)
from tomophylo.model.errors import TomophyloError

_SILENT = ("", "*", "???")
_ATLAS_LAST_TRY = 255  # after some silent hops Atlas jumps to this TTL, which tells no distance


def is_json(specimen: Specimen) -> bool:
    """Say whether the file starts as a JSON object or array does, or is named so."""
    opens = re.match(r'\{\s*["}]|\[\s*[{\]]', specimen.text)
    return opens is not None or specimen.source.suffix in (".json", ".jsonl")


def read_traceroute_json(source: Source, options: Options) -> Iterator[Trace]:
    """Yield the traces of one JSON value, or of one on each line. Other records are skipped."""
    return bounded(_traces(source, options.format))


def _traces(source: Source, only: str | None) -> Iterator[Trace]:
    found = False
    for line, record in json_stream.records(source):
        kind = _kind(record)
        if kind is None or only not in (None, kind):
            continue
        found = True
        try:
            yield _READERS[kind](record, source.receiver)
        except TomophyloError as error:
            raise source.error(str(error), line) from None
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
            raise source.error(f"this {kind} record is damaged ({error!r})", line) from None
    if not found:
        raise source.error(f"the JSON holds no {only or 'mtr, RIPE Atlas or scamper'} traceroute")


def _kind(record: Any) -> str | None:
    if not isinstance(record, dict):
        return None
    if "report" in record:
        return "mtr"
    if record.get("type") in ("trace", "tracelb"):
        return "scamper"
    is_atlas = record.get("type") in (None, "traceroute") and "result" in record
    return "atlas" if is_atlas and record.keys() & {"prb_id", "dst_addr", "dst_name"} else None


def _name(value: Any) -> str | None:
    if value is not None and not isinstance(value, str):
        raise TypeError(f"an address is {type(value).__name__}, not text")
    return None if value is None or value.strip() in _SILENT else value.strip()


def _mtr(record: Any, file: str) -> Trace:
    report = record["report"]
    answers = {}
    for hub in report["hubs"]:
        host = _name(hub["host"])  # with -b it is "name (address)"
        answers[int(hub["count"])] = [host.rpartition("(")[2].rstrip(")")] if host else []
    target = _name(report["mtr"]["dst"])
    trace = make_trace(_name(report["mtr"].get("src")), target, answers, file)
    last = answers[max(answers)] if answers else []
    # A name and an address cannot be compared, but mtr stops at the target if it answers.
    if target and last and not (is_address(target) and is_address(last[0])):
        return ending_at_last_answer(trace, trace.target)
    return trace


def _atlas(record: Any, file: str) -> Trace:
    answers = {
        int(hop["hop"]): [
            address
            for reply in hop.get("result", ())
            if "late" not in reply and (address := _name(reply.get("from")))
        ]
        for hop in record["result"]
        if hop.get("hop", _ATLAS_LAST_TRY) != _ATLAS_LAST_TRY
    }
    source = f"probe-{int(record['prb_id'])}" if "prb_id" in record else _name(record.get("from"))
    return make_trace(source, _name(record.get("dst_addr") or record.get("addr")), answers, file)


def _scamper(record: Any, file: str) -> Trace:
    answers: dict[int, list[str]] = defaultdict(list)

    def note(ttl: Any, address: Any) -> None:
        if name := _name(address):
            answers[int(ttl)].append(name)

    for hop in record.get("hops", ()):
        note(hop["probe_ttl"], hop["addr"])
    # tracelb lists a graph, in which only the probes behind a link tell its distance.
    for number, node in enumerate(record.get("nodes", ())):
        if not number:
            note(record.get("firsthop", 1), node["addr"])
        for link in (link for links in node.get("links", ()) for link in links):
            if link.get("probes"):
                note(link["probes"][0]["ttl"], link["addr"])
    return make_trace(_name(record.get("src")), _name(record["dst"]), answers, file)


_READERS: dict[str, Callable[[Any, str], Trace]] = {
    "mtr": _mtr,
    "atlas": _atlas,
    "scamper": _scamper,
}

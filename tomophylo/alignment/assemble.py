"""Turns the receivers' logs, from tables or captures, into Probes, one log at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from tomophylo.alignment.ahead import ahead
from tomophylo.alignment.presence import presence
from tomophylo.alignment.sequence import Log
from tomophylo.alignment.setup import Setup
from tomophylo.alignment.timeline import Timeline
from tomophylo.alignment.times import NO_TIME, seconds
from tomophylo.model import bits
from tomophylo.model.base import Bits, Bools, Floats, Ints, checked_ends, revised
from tomophylo.model.errors import SEPARATE_FLOWS, TomophyloError, counted, doubt, listing
from tomophylo.model.probes import Probes, check_pairs, packed_probes
from tomophylo.model.vocabulary import check_size

_NEVER = np.iinfo(np.int64).max


def assemble(
    names: Sequence[str],
    load: Callable[[int], Log],
    setup: Setup,
    *,
    timed: bool,
    source_log: bool = False,
    lists_losses: bool = False,
) -> Probes:
    """Return the probes of ``load(0)``, ``load(1)``, ..., one log for each name.

    Args:
        timed: Whether the logs give delays.
        source_log: Whether one more log follows, which is the sender's own.
        lists_losses: Whether an absent row was not probed, even if no row is a loss.
    """
    checked_ends(names, setup.root)
    timeline = Timeline([*names, setup.root][: len(names) + source_log], load)
    if not timeline.count:
        raise TomophyloError("there are no probes")
    timed &= setup.delays
    check_size(len(names), timeline.count, delays=timed)
    lists_losses |= timeline.lists_losses
    grid = _Grid(len(names), timeline.count, timed, lists_losses)
    if source_log:
        grid.add_source(*timeline.positions(len(names)))
    for column, rows in enumerate(ahead(timeline.positions, range(len(names)))):
        grid.add(column, *rows)
    grid.report(names, setup)
    probes = packed_probes(
        grid.heard,
        timeline.count,
        names,
        setup.root,
        probed=grid.probed if lists_losses else presence(grid.heard, names, timeline.epochs),
        direction=setup.flow,
        delays=None if grid.delays is None else grid.delays.T,
        times=seconds(grid.sent) if timed and grid.sent is not None else None,
        first=grid.first,
    )
    if not (sent := grid.were_sent()).all():
        probes = probes.take(np.flatnonzero(sent))
    return with_probing(probes, setup)


def with_probing(probes: Probes, setup: Setup) -> Probes:
    """Mark the probes as packet pairs if they are, or are said to be."""
    probing = setup.probing
    if probing is None:
        paired = len(probes.receivers) > 2 and bits.most_in_a_column(probes.meant_bits()) == 2
        probing = (
            "unicast"
            if paired and bits.ones(probes.meant_bits()).sum() > 1.9 * len(probes)
            else "multicast"
        )
    if probing == "multicast":
        return revised(probes, first=None)
    paired_probes = revised(probes, probing=probing)
    check_pairs(paired_probes)
    return paired_probes


class _Grid:
    """The outcomes of all receivers, filled in one receiver at a time."""

    def __init__(self, width: int, count: int, timed: bool, lists_losses: bool) -> None:
        self._count, self._lists_losses = count, lists_losses
        self.heard, self.probed = np.zeros((2, width, bits.words_for(self._count)), dtype=np.uint64)
        self.delays = np.full((width, self._count), np.nan, dtype=np.float32) if timed else None
        self.first = np.zeros(self._count, dtype=np.int16) if lists_losses else None
        self._first_key = np.full((2, self._count), _NEVER) if lists_losses else None
        self.sent: Ints | None = None
        self._at_source: Bools | None = None
        self._rows = self._repeats = 0
        self._off_beat: list[int] = []

    def add_source(self, log: Log, positions: Ints) -> None:
        """Take what was sent, and when, from the sender's own log."""
        assert log.arrived is not None
        self.sent = np.full(self._count, NO_TIME)
        self.sent[positions[::-1]] = log.arrived[::-1]
        self._at_source = self.sent != NO_TIME

    def add(self, column: int, log: Log, positions: Ints) -> None:
        """Fill in one receiver."""
        listed = np.zeros(self._count, dtype=bool)
        listed[positions] = True
        heard = listed
        if log.ok is not None and self._lists_losses:
            heard = np.zeros(self._count, dtype=bool)
            heard[positions[log.ok]] = True
        self._rows += len(positions)
        self._repeats += (repeats := len(positions) - int(np.count_nonzero(listed)))
        self.heard[column] = bits.pack(heard)
        if self._lists_losses:
            self.probed[column] = bits.pack(listed)
            self._note_order(column, log, positions)
        if log.sent is not None and self._at_source is None:
            self._note_sending(column, log.sent, positions)
        if self.delays is not None:
            self._note_delays(self.delays[column], log, positions, repeats > 0)

    def were_sent(self) -> Bools:
        """Mark the positions that stand for a probe."""
        if self._at_source is not None:
            return self._at_source
        if self._lists_losses:
            return bits.unpack(np.bitwise_or.reduce(self.probed), self._count)
        return np.ones(self._count, dtype=bool)

    def report(self, names: Sequence[str], setup: Setup) -> None:
        """Say what was set aside, and what may have been misread."""
        if self._repeats > self._rows / 20:
            doubt(
                f"{self._repeats:,} of {counted(self._rows, 'row')} repeat a probe and count once. "
                "If the numbering restarted, keep the rows in time order"
            )
        if self._off_beat and setup.direction != "reverse":
            late = listing(names[column] for column in self._off_beat)
            doubt(f"equal sequence numbers were sent at other times to {late}. {SEPARATE_FLOWS}")
        lost = int(bits.ones(self.probed & ~self.heard).sum())
        holes = sum(map(_holes, self.probed)) if self._lists_losses else 0
        if 0 < 20 * lost < holes < self._rows / 2:
            doubt(
                f"only {counted(lost, 'row')} list a loss, yet they make all {holes:,} absent rows "
                "count as not probed. If absent rows are losses, remove the rows without an arrival"
            )

    def _note_order(self, column: int, log: Log, positions: Ints) -> None:
        """Remember which packet of each pair went first: by its time, or else by its row."""
        assert self.first is not None
        assert self._first_key is not None
        zeros = np.zeros(len(positions), dtype=np.int64)
        time, row = (zeros if key is None else key for key in (log.sent, log.row))
        best_time, best_row = self._first_key[:, positions]
        earlier = (time < best_time) | ((time == best_time) & (row < best_row))
        self.first[positions[earlier]] = column
        self._first_key[:, positions[earlier]] = time[earlier], row[earlier]

    def _note_sending(self, column: int, sent: Ints, positions: Ints) -> None:
        if self.sent is None:
            self.sent = np.full(self._count, NO_TIME)
        some = slice(None, None, max(1, len(sent) // 200))
        ours, theirs = sent[some], self.sent[positions[some]]
        both = (ours != NO_TIME) & (theirs != NO_TIME)
        if both.sum() > 10:
            pace = np.ptp(ours[both].astype(float)) / max(np.ptp(positions[some][both]), 1)
            if np.median(np.abs(ours[both] - theirs[both])) > max(pace / 10, 5e6):
                self._off_beat.append(column)
        self.sent[positions] = np.maximum(self.sent[positions], sent)

    def _note_delays(self, row: Floats, log: Log, positions: Ints, has_repeats: bool) -> None:
        """Store delays above the receiver's least, which keeps them small enough for a float32."""
        sent = log.sent if self._at_source is None or self.sent is None else self.sent[positions]
        if log.delay is not None:
            delays, known = log.delay, log.delay != NO_TIME
        elif log.arrived is not None and sent is not None:
            delays, known = log.arrived - sent, (log.arrived != NO_TIME) & (sent != NO_TIME)
        else:
            return
        if log.ok is not None:
            known &= log.ok
        if not known.all():
            delays, positions = delays[known], positions[known]
        if has_repeats:  # the quickest copy is written last
            order = np.argsort(-delays)
            delays, positions = delays[order], positions[order]
        if len(delays):
            row[positions] = (delays - delays.min()) * 1e-9


def _holes(probed: Bits) -> int:
    """Count the single unlisted probes between listed ones, which is how loss would look."""
    return int(bits.ones(~probed & (probed << np.uint64(1)) & (probed >> np.uint64(1))))

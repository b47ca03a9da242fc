"""A clock that tells UTC and never steps."""

import time

_STEP_NS = 200_000  # well above the error of comparing two clocks, and small beside a queue
_COMPARISONS = 3  # the process may be put aside during one


class Clock:
    """Nanoseconds since 1970: the wall clock at the start, plus the monotonic time since."""

    def __init__(self) -> None:
        self._first_lead = self._lead = _wall_lead()

    def now(self) -> int:
        """Return the time."""
        return time.monotonic_ns() + self._first_lead

    def arrivals(self, stamps: list[int | None]) -> list[int]:
        """Convert the wall clock's stamps on the packets that came since the last call.

        Without a stamp, or if the wall clock has stepped meanwhile, a packet counts as come now.
        """
        earlier, self._lead, now = self._lead, _wall_lead(), self.now()
        has_stepped = abs(self._lead - earlier) > _STEP_NS
        shift = self._first_lead - self._lead
        return [
            now if stamp is None or has_stepped else min(stamp + shift, now) for stamp in stamps
        ]


def _wall_lead() -> int:
    """Return how far the wall clock is ahead of the monotonic one."""
    readings = [
        (time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(_COMPARISONS)
    ]
    before, wall, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return wall - (before + after) // 2

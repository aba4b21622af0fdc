"""The answer to "could I have flown on this, and if not, when and why?", as data and in words."""

from __future__ import annotations

from dataclasses import dataclass

FEED = "feed"
NAMES = {"horizontal": "the horizontal position", "height": "the height", "heading": "the heading"}

Span = tuple[float, float]  # s since the start of the run


@dataclass(frozen=True)
class Lapse:
    """A stretch without poses, or one with poses in which a part was not vouched for."""

    what: str  # FEED, or a part
    start: float
    end: float
    reasons: dict[str, str]

    @property
    def when(self) -> str:
        return f"{self.start:.1f} to {self.end:.1f} s"

    @property
    def loss(self) -> str:
        return "no poses" if self.what == FEED else f"{self.what} not vouched for"

    @property
    def why(self) -> str:
        return ". Also, ".join(self.reasons.values())


@dataclass(frozen=True)
class Flyability:
    """It judges the flights; or if there were none, the time from the first readiness on."""

    duration: float
    needs: tuple[str, ...]
    first_ready: float | None
    flights: list[Span]
    landed: bool  # the last flight ended before the run did
    held: dict[str, list[Span]]  # over the whole run: when the FEED ran, and when each part was vouched for
    shares: dict[str, float]  # of the judged time, likewise; empty if there never was a position
    lapses: list[Lapse]  # in the judged time

    @property
    def flyable(self) -> bool:
        return self.first_ready is not None and not any(lapse.what == FEED for lapse in self.lapses)

    @property
    def concerns(self) -> list[Lapse]:
        """The lapses that an autopilot would have met; those of the feed come first."""
        met = [lapse for lapse in self.lapses if lapse.what in (FEED, *self.needs)]
        return sorted(met, key=lambda lapse: lapse.what != FEED)

    @property
    def answer(self) -> str:
        if not self.shares:
            return "No: the filter never found a position."
        if self.first_ready is None:
            return "No: the estimate was never ready, so no poses were fed."
        if not self.flyable:
            return f"No: poses were fed for {percent(self.shares[FEED])} of the time {self._period}."
        lacks = [
            f"{NAMES[name]} was vouched for only {percent(self.shares[name])} of that time"
            for name in self.needs
            if self.shares[name] < 1.0
        ]
        return f"Yes: poses were fed all the time {self._period}{', but ' if lacks else ''}{', and '.join(lacks)}."

    @property
    def _period(self) -> str:
        if not self.flights:
            return f"from the first readiness at {self.first_ready:.1f} s on (no take-off was seen)"
        start, end = self.flights[0][0], self.flights[-1][1]
        if len(self.flights) > 1:
            return f"in the air, in {len(self.flights)} flights between {start:.1f} and {end:.1f} s"
        return f"from take-off at {start:.1f} s to {'rest after landing' if self.landed else 'the end'} at {end:.1f} s"


def percent(share: float) -> str:
    """Never 100% for less than all."""
    return "100%" if share >= 1.0 else f"{min(100 * share, 99.9):.1f}%"

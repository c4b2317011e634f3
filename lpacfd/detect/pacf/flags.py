"""Lag flags, and the hysteresis that turns a flag's move into a crossing."""

from lpacfd.arrays import Floats
from lpacfd.detect.event import Event
from lpacfd.detect.settings import per_lag
from lpacfd.detect.tuning import Tuning
from lpacfd.jit.decorators import inner
from lpacfd.jit.records import Record, run

# A flag settles once its distance beyond the band, in bands, times the time spent there, in
# windows, comes to this. Set for under 200 crossings in a million readings of white noise.
_SETTLES_AT = 0.4


class LagFlags(Record):
    settled: Floats = run(per_lag)
    evidence: Floats = run(per_lag)
    left_at: Floats = run(per_lag)
    """The count of readings at which each flag left its settled side."""
    settled_pacf: Floats = run(per_lag, cold=True)
    crossed: Floats = run(per_lag, cold=True)


@inner
def reset_flags(flags: LagFlags, tuning: Tuning, pacf: Floats) -> None:
    """Take the flags as settled where they are."""
    for lag in range(len(pacf)):
        flags.settled[lag], flags.evidence[lag] = abs(pacf[lag]) > tuning.band, 0.0
        flags.settled_pacf[lag] = pacf[lag]


@inner
def update_flags(flags: LagFlags, tuning: Tuning, pacf: Floats, moved: int, count: int) -> bool:
    """Whether some flag has now settled on the other side."""
    settled, evidence, crossed = flags.settled, flags.evidence, False
    per_band, share = 1.0 / tuning.band, moved / tuning.window
    for lag in range(len(pacf)):
        outside = 1.0 if abs(pacf[lag]) > tuning.band else 0.0
        if outside == settled[lag]:
            evidence[lag] = 0.0
            continue
        if evidence[lag] == 0:
            flags.left_at[lag] = count
        evidence[lag] += abs(abs(pacf[lag]) * per_band - 1.0) * share
        if evidence[lag] >= _SETTLES_AT:
            settled[lag], evidence[lag] = outside, 0.0
            flags.crossed[lag] = crossed = True
    return crossed


def take_crossings(flags: LagFlags, tuning: Tuning, pacf: Floats, count: int) -> list[Event]:
    """An event for each lag whose flag has just settled."""
    settled_pacf, crossed, band = flags.settled_pacf, flags.crossed, float(tuning.band)
    before, after = tuple(settled_pacf.tolist()), tuple(pacf.tolist())
    events = []
    for lag in crossed.nonzero()[0].tolist():
        outside = flags.settled[lag]
        summary = (
            f"Lag {lag + 1} {'became' if outside else 'is no longer'} significant: its PACF is "
            f"{after[lag]:+.2f}, {'outside' if outside else 'inside'} the band of ±{band:.2f}."
        )
        # The window describes the moment at its middle.
        start = max(0, int(flags.left_at[lag]) - tuning.window // 2)
        events.append(Event("crossing", count - 1, start, (lag + 1,), before, after, summary))
        settled_pacf[lag], crossed[lag] = after[lag], 0
    return events

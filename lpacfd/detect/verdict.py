"""What becomes of a suspect span: an event, a new regime, or a closer look later."""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect import layout as at
from lpacfd.detect.cleaning import MARGIN
from lpacfd.detect.event import CHANGE_KINDS, Event
from lpacfd.detect.hindsight import note_claim, note_switch, review_claim
from lpacfd.detect.patterns import Reshaping, Unrest
from lpacfd.detect.suspect import Suspect
from lpacfd.detect.wording import describe_change, describe_recovery
from lpacfd.jit.views import part
from lpacfd.stats.rolling import BLOCK

# The baseline's means follow a regime for this many readings, or 64 windows if that is more.
_MATURITY = 16384
# A verdict on the kind may wait for this many blocks, or for a third of the span.
_REVIEWS = 3
# A change that took this many readings to show may be a drift, and one four times as slow is.
# Once a series drifts, a quarter of it will do.
_SLOW = 512
# A drift goes on if the cosine between its shifts and those of the last change is above this.
_ALIGNED = 0.6
# A shape that turns out to be evolving raises that test's threshold by this share.
_DOUBT = 0.5
# Lulls stop by chance where bursts have no rhythm, so they raise one alarm in this many budgets.
_LULL_BUDGETS = 3


def start_regime(state: Floats, position: int, maturity: float = 0) -> None:
    """Forget the baseline. The values from `position` on make the next."""
    state[at.REGIME] = position
    state[at.MATURITY] = max(maturity, max(_MATURITY, 64 * state[at.WINDOW]) // BLOCK)
    state[[at.HAS_BASELINE, at.RELAPSE, at.REVIEWS, at.SUSPECT_BLOCKS]] = 0
    state[at.MATCHES] = 0
    part(state, at.WEALTH)[:] = 0


def set_firing(state: Floats, firing: bool, score: float) -> None:
    state[[at.FIRING, at.SCORE]] = part(state, at.LOOK)[[at.OUT_FIRING, at.OUT_SCORE]] = (
        firing,
        score,
    )


def judge(state: Floats, pending: int, accuser: str) -> list[Event]:
    """Settle what the kernels, or the companion named `accuser`, have put up."""
    span = max(int(state[at.SUSPECT_BLOCKS]), 3) * BLOCK
    if pending & at.PENDING_SUSPECT and _holds_up(state, suspect := Suspect(state, span)):
        return _conclude(state, suspect, "")
    if pending & at.PENDING_LULL:
        state[at.LULLS_FROM] = state[at.STORED] + _LULL_BUDGETS * state[at.BUDGET]
        return _conclude(state, Unrest(state), "")
    if pending & at.PENDING_SHAPE:
        part(state, at.WEALTH)[:] = 0
        if (reshaping := Reshaping(state)).is_abrupt:
            return _conclude(state, reshaping, "")
        state[at.SHAPE_DOUBT] += _DOUBT
    if accuser and state[at.SUSPECT_BLOCKS]:
        return _conclude(state, Suspect(state, span), accuser)
    return []


def _holds_up(state: Floats, suspect: Suspect) -> bool:
    if suspect.is_passing or state[at.SUSPECT_SCORE] < review_claim(state):
        return False
    if state[at.REVIEWS] < max(_REVIEWS, suspect.span // BLOCK // 3) and suspect.is_unclear:
        state[at.REVIEWS] += 1
        return False
    return True


def _conclude(state: Floats, suspect: Suspect, accuser: str) -> list[Event]:
    now = int(state[at.STORED])
    first = max(suspect.start, suspect.oldest)
    before, after = _baseline_before(state, suspect), suspect.pacf_between(first, now)
    wanted = [
        kind for kind in suspect.kinds if int(state[at.KINDS]) >> CHANGE_KINDS.index(kind) & 1
    ]
    if "structure" in wanted and not _shifted_enough(state, before, after, now - first):
        wanted.remove("structure")
        if not wanted:
            # The baseline stays, so that small shifts can add up to one that matters.
            _put_off(state)
            return []
    if not wanted and state[at.PINNED]:
        _put_off(state)
        return []

    events = []
    age, slow = now - state[at.REGIME], suspect.span >= 4 * _SLOW or suspect.is_creeping
    gradual = slow or suspect.span >= min(_SLOW / 4 if state[at.DRIFTING] else _SLOW, age / 3.5)
    if wanted and (state[at.PINNED] or not (gradual and _drifts_on(state, suspect))):
        lags = suspect.moved_lags(before, after) if "structure" in suspect.kinds else ()
        summary = describe_change(state, suspect, wanted[0], lags, before, after, accuser)
        events.append(_event(state, wanted[0], suspect.start, lags, before, after, summary))
        set_firing(state, True, max(1.0, state[at.SUSPECT_SCORE]))
        if not state[at.PINNED]:
            note_claim(state, suspect, before, after)
            note_switch(state, suspect)
    state[at.REVIEWS], state[at.REVIEW_AT] = 0, now + state[at.WINDOW]
    part(state, at.CHANGED_PACF)[:] = after
    part(state, at.DIRECTION)[:], state[at.DRIFTING] = _direction(suspect), gradual
    if state[at.PINNED]:
        _pin(state, suspect)
    else:
        pace = age if suspect.is_creeping else min(age, 16 * suspect.span)
        state[at.DRIFT_UNTIL] = now + max(32 * suspect.span, 8 * pace * gradual)
        # What looked like a drift may be a long cycle, which a longer baseline would hold.
        start_regime(state, max(first + BLOCK // 2, suspect.oldest), 4 * age // BLOCK * slow)
        state[at.REVIEW_AT] = max(state[at.REGIME] + state[at.WINDOW], now + 2 * BLOCK)
    return events


def take_recovery(state: Floats) -> Event:
    """End the firing of a pinned series that has been back at its baseline for long enough."""
    now = int(state[at.STORED])
    start = now - MARGIN - int(state[at.CLEAR]) * BLOCK
    before, after = part(state, at.CHANGED_PACF), part(state, at.BASELINE_PACF)
    state[at.RELAPSE] = 0
    set_firing(state, False, min(state[at.SCORE], 0.5))
    return _event(state, "recovered", start, (), before, after, describe_recovery(now - start))


def _baseline_before(state: Floats, suspect: Suspect) -> Floats:
    """The baseline's PACF, without any part of the change that its fit took in."""
    if suspect.oldest + 4 * BLOCK <= suspect.start < state[at.FITTED_AT]:
        part(state, at.BASELINE_PACF)[:] = suspect.pacf_between(suspect.oldest, suspect.start)
    return part(state, at.BASELINE_PACF).copy()


def _shifted_enough(state: Floats, before: Floats, after: Floats, count: int) -> bool:
    """Whether some lag moved by `min_shift`, with room for the error of a short stretch."""
    error = np.sqrt((1 - after**2) / count)
    return not state[at.MIN_SHIFT] or (abs(after - before) - 2 * error).max() >= state[at.MIN_SHIFT]


def _put_off(state: Floats) -> None:
    state[at.REVIEWS] += 1
    state[at.REVIEW_AT] = state[at.STORED] + min(BLOCK * state[at.REVIEWS], 1024)


def _drifts_on(state: Floats, suspect: Suspect) -> bool:
    """Whether the series is moving on the way it went at the last change, not long ago."""
    last, now = part(state, at.DIRECTION), _direction(suspect)
    aligned = last @ now > _ALIGNED * np.linalg.norm(last) * np.linalg.norm(now)
    return bool(aligned and state[at.STORED] < state[at.DRIFT_UNTIL])


def _direction(suspect: Suspect) -> Floats:
    """The z-scores of the traits of the suspect's kind, less what chance alone would give."""
    traits = np.arange(len(suspect.z))
    own = {
        "structure": traits >= at.LAG_TRAITS,
        "scale": (traits == at.RANGE) | (traits == at.NOISE),
        "level": traits == at.LEVEL,
    }
    return np.where(own[suspect.kinds[0]], suspect.z - np.clip(suspect.z, -2, 2), 0.0)


def _pin(state: Floats, suspect: Suspect) -> None:
    """Keep the baseline as it was before the suspect span, for good."""
    blocks = suspect.span // BLOCK
    before = state[at.BLOCKS] - blocks
    if 0 < before < state[at.LEARNED] and state[at.MATURITY]:
        part(state, at.MEANS)[:] = (part(state, at.TOTALS) - blocks * suspect.shifts) / state[
            at.BLOCKS
        ]
        state[at.LEARNED] = before
    state[[at.MATURITY, at.CLEAR]] = 0
    state[at.RELAPSE] = blocks


def _event(
    state: Floats,
    kind: str,
    start: int,
    lags: tuple[int, ...],
    before: Floats,
    after: Floats,
    summary: str,
) -> Event:
    index = int(state[at.COUNT]) - 1
    start = max(0, index + 1 - (int(state[at.STORED]) - start))
    return Event(kind, index, start, lags, tuple(before.tolist()), tuple(after.tolist()), summary)

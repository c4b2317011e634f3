"""Has the series ever done this? Each feature is compared with its own records.

The *envelope* is the highest and the lowest value that each feature has had. A series that follows
the day or the weather breaks its records often, but by little. A fault breaks one by much. This
test needs no baseline, so it goes on through every change of regime.

An envelope is 32 numbers: the features' maxima, and then those of their negatives. The constants
were set on the tuning part of the benchmark `plant`, against the false alarms of `steady`.
"""

import math

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.detectors.contract import Candidate, Inputs
from lpacfd.detect.signal.activity import is_interpolated, step_size
from lpacfd.detect.signal.features import (
    BENDS,
    FEATURE_BLOCKS,
    FEATURES,
    FIRST_ECHO,
    HIGHEST,
    JUMP,
    MEAN,
    SPAN,
    TURNS,
    Features,
)
from lpacfd.jit.decorators import inner, lean, step
from lpacfd.jit.lanes import greater, least, lesser, load, store, total
from lpacfd.jit.records import Record, run
from lpacfd.stats.rolling import BLOCK

BOUNDS = 2 * FEATURES
# Features join the envelope after one or two stages of this many blocks, which outlast their own
# window. So a fault cannot move the record ahead of itself.
_STAGE_BLOCKS = 16
# The means that set the features' scales follow this many blocks at most.
_SCALE_BLOCKS = 4096

# By how much a record must be broken. Each margin has a part of its own, and a share of the *tail*:
# the distance from the feature's mean to its record. The level's parts are in mean deviations.
_MARGIN_INNER, _MARGIN_MEAN, _MARGIN_LEVEL_TAIL = 0.85, 1.3, 0.1
_MARGIN_SPAN, _MARGIN_SPAN_TAIL = 1.0, 0.6
_MARGIN_JUMP, _MARGIN_JUMP_TAIL = 0.35, 0.25
# A level that wanders has this share of its usual move in a stage on top.
_MARGIN_WANDER = 0.7
# Those of the size of moves are log ratios of roots, and wider by the last factor for a fall.
_MARGIN_BENDS, _MARGIN_STRIDE, _MARGIN_SIZE_TAIL, _MARGIN_SMALLER = 0.12, 0.08, 0.2, 2.5
_MARGIN_SIGNS, _MARGIN_SIGNS_TAIL = 0.08, 0.35
_MARGIN_ECHO, _MARGIN_ECHO_TAIL = 0.15, 0.5
# A young series has seen little of what is ordinary, so its margins are 1 + (this / its age)² times
# as wide. The age is in blocks.
_YOUNG_BLOCKS = 120.0
# A block of held or interpolated values adds less to the age: fully from this share of turns on,
# and never less than the second figure.
_FULL_NEWS = 0.1
_LEAST_NEWS = 0.25
# Against wear, the envelope of half its life ago is tested too, with margins this much wider.
_WEAR_MARGIN = 3.0
# Margins grow as this power of ln(budget), and are 1 at the default budget.
_BUDGET_POWER = 2.6
_DEFAULT_LOG_BUDGET = math.log(1e6)
# After an alarm, what follows is taken in untested for twice the features' window at least.
_EPISODE_BLOCKS = 2 * FEATURE_BLOCKS
# One that is not known goes on until the score has stayed under this for that window.
_EPISODE_SCORE = 0.5


class Envelope(Record):
    candidate: Candidate
    bound: int
    """The one that the candidate breaks."""
    blocks: int
    age: float
    learned: int
    deviation: float
    """The mean distance of the series from its mean."""
    wander: float
    """The mean distance that its mean moves in a stage."""
    last_mean: float
    paused: bool
    """Whether nothing may be learned."""
    episode_until: int
    """While this is not 0, features go to `episode`, until this block at least."""
    episode_is_known: bool
    level_known_until: int
    """Up to this block, the features span a switch between levels that are both known."""
    doubles_at: float
    means: Floats = run(FEATURES)
    known: Floats = run(BOUNDS, default=-math.inf)
    """`own`, and the episodes of the behaviours that are known."""
    recent: Floats = run(BOUNDS, default=-math.inf)
    anchor: Floats = run(BOUNDS, default=-math.inf)
    earlier: Floats = run(BOUNDS, default=-math.inf, cold=True)
    own: Floats = run(BOUNDS, default=-math.inf, cold=True)
    """What was learned outside any episode."""
    next_anchor: Floats = run(BOUNDS, default=-math.inf, cold=True)
    episode: Floats = run(BOUNDS, default=-math.inf, cold=True)


@lean
def reset(envelope: Envelope) -> None:
    """It knows no regimes. `forget` is what empties it."""
    envelope.candidate.score = 0.0


@inner
def update(envelope: Envelope, inputs: Inputs, threshold: float, calm: bool) -> None:
    features = inputs.features
    if inputs.block.newest and features.blocks >= FEATURE_BLOCKS:
        envelope.blocks += 1
        score = _weigh(envelope, inputs)
        _learn(envelope, features, score)
        tested = not (envelope.episode_until or inputs.tuning.pinned)
        envelope.candidate.score = score if tested else 0.0
        envelope.candidate.span = FEATURE_BLOCKS * BLOCK


@step
def _widen(bounds: Floats, others: Floats) -> None:
    for half in (0, FEATURES):
        store(bounds, half, greater(load(bounds, half), load(others, half)))


@step
def _take_in(bounds: Floats, values: Floats) -> None:
    store(bounds, 0, greater(load(bounds, 0), load(values, 0)))
    store(bounds, FEATURES, greater(load(bounds, FEATURES), 0 - load(values, 0)))


@inner
def _learn(envelope: Envelope, features: Features, score: float) -> None:
    values = features.values
    if envelope.episode_until:
        _take_in(envelope.episode, values)
        if envelope.episode_is_known:
            _take_in(envelope.known, values)
            _take_in(envelope.anchor, values)
            _take_in(envelope.next_anchor, values)
        if score > _EPISODE_SCORE:
            envelope.episode_until = max(envelope.episode_until, envelope.blocks + FEATURE_BLOCKS)
        elif envelope.blocks >= envelope.episode_until:
            envelope.episode_until = 0
        if not envelope.episode_is_known:
            return
    elif envelope.paused:
        return
    else:
        _take_in(envelope.recent, values)
    envelope.learned += 1
    envelope.age += min(1.0, max(_LEAST_NEWS, values[TURNS] ** 2 / _FULL_NEWS))
    share = 1 / min(envelope.learned, _SCALE_BLOCKS)
    if envelope.learned > 1:
        deviation = total(abs(load(features.levels, 0) - envelope.means[MEAN]) * (1 / BLOCK))
        if envelope.learned > _STAGE_BLOCKS and envelope.deviation:
            # Cut off, so that one dropout does not widen the margins for long.
            deviation = min(deviation, 8 * envelope.deviation)
        envelope.deviation += share * (deviation - envelope.deviation)
    means = load(envelope.means, 0)
    store(envelope.means, 0, means + share * (load(values, 0) - means))
    if envelope.learned % _STAGE_BLOCKS == 1:
        if envelope.learned > 1:
            moved = min(abs(values[MEAN] - envelope.last_mean), 4 * envelope.deviation)
            envelope.wander += min(1.0, _STAGE_BLOCKS * share) * (moved - envelope.wander)
        envelope.last_mean = values[MEAN]
    if envelope.learned % _STAGE_BLOCKS == 0:
        _widen(envelope.known, envelope.earlier)
        # It may be more of what the last alarm was for, which a review must be able to undo.
        _widen(envelope.episode if envelope.episode_is_known else envelope.own, envelope.earlier)
        for i in range(BOUNDS):
            envelope.earlier[i], envelope.recent[i] = envelope.recent[i], -math.inf
        if envelope.age >= envelope.doubles_at:
            envelope.doubles_at = 1.5 * envelope.age
            _widen(envelope.anchor, envelope.next_anchor)
            _widen(envelope.next_anchor, envelope.known)


@inner
def _weigh(envelope: Envelope, inputs: Inputs) -> float:
    values, known, anchor = inputs.features.values, envelope.known, envelope.anchor
    if known[0] == -math.inf:
        return 0.0
    latest, highest = load(values, 0), 0.0
    if least(lesser(load(anchor, 0) - latest, load(anchor, FEATURES) + latest)) >= 0:
        return 0.0
    switching = envelope.blocks < envelope.level_known_until
    on_lines = is_interpolated(inputs.activity)
    for bound in range(BOUNDS):
        feature = bound % FEATURES
        value = values[feature] if bound < FEATURES else -values[feature]
        if (
            value <= anchor[bound]
            or (switching and feature <= JUMP)
            or (on_lines and feature >= TURNS)
        ):
            continue
        score = _excess(envelope, inputs, bound, value, known[bound])
        # A level that wanders may wander on.
        if feature > JUMP and anchor[bound] > -math.inf:
            worn = _excess(envelope, inputs, bound, value, anchor[bound])
            score = max(score, worn / _WEAR_MARGIN)
        if score > highest:
            highest, envelope.bound = score, bound
    budget = (inputs.tuning.log_budget / _DEFAULT_LOG_BUDGET) ** _BUDGET_POWER
    return min(highest / (budget * youth(envelope)), 1e6)


@inner
def youth(envelope: Envelope) -> float:
    """How many times wider than a grown series' its margins are."""
    return 1 + (_YOUNG_BLOCKS / max(envelope.age, 1.0)) ** 2


@inner
def _excess(envelope: Envelope, inputs: Inputs, bound: int, value: float, record: float) -> float:
    """How far a value is past a record, in margins. Both are negated for a lower bound."""
    feature, upper = bound % FEATURES, bound < FEATURES
    if value <= record:
        return 0.0
    resolution = step_size(inputs.activity)
    if feature <= JUMP:
        tail = max(0.0, record - (envelope.means[feature] if upper else -envelope.means[feature]))
        # A series that has just grown louder deviates more than it has yet learned.
        deviation = max(envelope.deviation, inputs.features.roughness**2) + resolution / 2
        if feature == SPAN:
            margin = _MARGIN_SPAN * deviation + _MARGIN_SPAN_TAIL * tail if upper else math.inf
        elif feature == JUMP:
            margin = _MARGIN_JUMP * deviation + _MARGIN_JUMP_TAIL * tail if upper else math.inf
        else:
            # A new highest or lowest value shows in the span. What counts here is a new lowest
            # high, or highest low.
            if feature != MEAN and upper == (feature == HIGHEST):
                return 0.0
            margin = _MARGIN_MEAN if feature == MEAN else _MARGIN_INNER
            margin = margin * deviation + _MARGIN_LEVEL_TAIL * tail
            margin += _MARGIN_WANDER * envelope.wander
        return (value - record - resolution) / (margin + 1e-300)
    mean = envelope.means[feature]
    if feature < TURNS:
        least_size = math.sqrt(resolution) / 4 + 1e-300
        broken = abs(math.log((abs(value) + least_size) / (abs(record) + least_size)))
        tail = abs(math.log((abs(record) + least_size) / (mean + least_size)))
        margin = _MARGIN_BENDS if feature == BENDS else _MARGIN_STRIDE
        return broken / ((margin + _MARGIN_SIZE_TAIL * tail) * (1.0 if upper else _MARGIN_SMALLER))
    tail = max(0.0, record - (mean if upper else -mean))
    if feature < FIRST_ECHO:
        return (value - record) / (_MARGIN_SIGNS + _MARGIN_SIGNS_TAIL * tail)
    return (value - record) / (_MARGIN_ECHO + _MARGIN_ECHO_TAIL * tail)


def begin_episode(envelope: Envelope, is_known: bool) -> None:
    """Set what the series does from just before now apart, so that a review can undo it."""
    envelope.episode[:] = np.maximum(envelope.recent, envelope.earlier)
    envelope.recent[:] = envelope.earlier[:] = -math.inf
    envelope.episode_until = envelope.blocks + _EPISODE_BLOCKS
    envelope.episode_is_known = is_known
    envelope.candidate.score = 0.0
    if is_known:
        for bounds in (envelope.known, envelope.anchor, envelope.next_anchor):
            np.maximum(bounds, envelope.episode, out=bounds)


def note_switch(envelope: Envelope, is_known: bool) -> None:
    envelope.level_known_until = is_known * (envelope.blocks + FEATURE_BLOCKS + 2 * _STAGE_BLOCKS)


def set_known(envelope: Envelope, episodes: Floats, episode_is_known: bool) -> None:
    """Know just these episodes, beside what was learned outside any."""
    envelope.known[:] = np.maximum(envelope.own, episodes)
    for bounds in (envelope.anchor, envelope.next_anchor):
        bounds[:] = np.minimum(envelope.known, np.maximum(bounds, episodes))
    envelope.episode_is_known = episode_is_known


def keep(envelope: Envelope, bounds: Floats) -> None:
    """Know these bounds for good."""
    for each in (envelope.own, envelope.known, envelope.anchor, envelope.next_anchor):
        np.maximum(each, bounds, out=each)


def pause(envelope: Envelope, paused: bool) -> None:
    """Once it learns again, what is still beyond the envelope is an alarm."""
    if envelope.paused and not paused and not envelope.episode_is_known:
        envelope.episode_until = 0
    envelope.paused = paused


def take_over(envelope: Envelope, other: Envelope) -> None:
    """Know all that the other has seen, and use its scales if it has seen more."""
    keep(envelope, np.maximum.reduce([other.known, other.earlier, other.recent]))
    if other.learned > envelope.learned:
        envelope.means[:], envelope.deviation = other.means, other.deviation
        envelope.wander = other.wander
        envelope.learned, envelope.age = other.learned, max(envelope.age, other.age)


def forget(envelope: Envelope) -> None:
    for name in ("known", "recent", "anchor", "earlier", "own", "next_anchor", "episode"):
        getattr(envelope, name)[:] = -math.inf
    envelope.age = envelope.learned = envelope.deviation = envelope.wander = envelope.doubles_at = 0
    envelope.episode_is_known = False
    envelope.episode_until = envelope.level_known_until = envelope.means[:] = 0

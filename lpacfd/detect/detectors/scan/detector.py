"""The scan as a detector. Under a pinned baseline it also tells when the series is back."""

from lpacfd.arrays import Floats
from lpacfd.detect.detectors.contract import Candidate, Inputs
from lpacfd.detect.detectors.scan.effects import set_effects
from lpacfd.detect.detectors.scan.search import BestSpan, Evidence, reset_search, search_spans
from lpacfd.detect.detectors.scan.sums import (
    add_block,
    reset_sums,
    restart_spans,
    resume_sums,
    take_checkpoints,
    unlearn,
)
from lpacfd.detect.detectors.scan.variance import estimate_variance, reset_variance
from lpacfd.jit.decorators import inner, lean, step
from lpacfd.jit.records import Record
from lpacfd.stats.rolling import BLOCK

# A pinned series has recovered once its score has stayed under _RECOVERED_SCORE for this many
# times as long as it takes to pass it while the series differs: five mean waits leave e^-5.
_RECOVERED_SCORE = 0.5
_RECOVERY_WAITS = 5.0


class Scan(Record):
    candidate: Candidate
    evidence: Evidence
    best: BestSpan
    relapse: float
    """While it waits for a recovery, the usual blocks that the change takes to show again."""
    recovered: bool


@lean
def reset(scan: Scan) -> None:
    scan.candidate.score = scan.relapse = 0.0
    reset_search(scan.best)
    _reset_evidence(scan.evidence)


@inner
def _reset_evidence(evidence: Evidence) -> None:
    reset_sums(evidence.sums)
    reset_variance(evidence.variance, len(evidence.sums.totals))


@step
def update(scan: Scan, inputs: Inputs, threshold: float, calm: bool) -> None:
    block, evidence, sums = inputs.block, scan.evidence, scan.evidence.sums
    scan.candidate.score, scan.recovered = 0.0, False
    if block.oldest:
        _reset_evidence(evidence)
    due = block.replayed and block.newest
    if block.whole:
        add_block(sums, block.statistics, evidence.variance.values)
        if not block.replayed:
            _conclude(
                scan, search_spans(scan.best, evidence, inputs, threshold, calm, scan.relapse > 0)
            )
            # The more has been learned, the less a block adds to it.
            every = 4 if sums.blocks < 128 else 16 if sums.blocks < 1024 else 128
            due = sums.blocks % every == 0 and scan.candidate.score < 1
        take_checkpoints(sums, inputs.regime.maturity)
    if due:
        _estimate(evidence, inputs)


@lean
def _estimate(evidence: Evidence, inputs: Inputs) -> None:
    estimate_variance(evidence.variance, evidence.sums)
    set_effects(evidence.effects, evidence.sums, inputs.tuning)


def resume(scan: Scan, inputs: Inputs, means: Floats, variances: Floats, blocks: int) -> None:
    """After a reset, go on from a remembered baseline."""
    resume_sums(scan.evidence.sums, means, variances, blocks)
    _estimate(scan.evidence, inputs)


@inner
def _conclude(scan: Scan, score: float) -> None:
    sums = scan.evidence.sums
    if not scan.relapse:
        scan.candidate.score, scan.candidate.span = score, scan.best.blocks * BLOCK
    elif score > _RECOVERED_SCORE:
        scan.relapse += (sums.clear - scan.relapse) / 8
        restart_spans(sums)
    else:
        scan.recovered = sums.clear >= _RECOVERY_WAITS * scan.relapse


def await_recovery(scan: Scan, blocks: int, still_learning: bool) -> None:
    """Keep the baseline as it was before the latest blocks, and watch for a return to it."""
    if still_learning:
        unlearn(scan.evidence.sums, blocks, scan.best.shifts)
    restart_spans(scan.evidence.sums)
    scan.relapse = blocks


def end_recovery(scan: Scan) -> None:
    scan.relapse = 0

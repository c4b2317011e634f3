"""Tells a recording in which nothing happens from one that was not understood."""

from lpacfd.errors import InputError
from lpacfd.formats.table.roles import Doubt
from lpacfd.readings.batch import Reason, Receipt

_MISREAD = (
    *(Reason.MALFORMED, Reason.BAD_TIME, Reason.TOO_LARGE, Reason.BAD_NAME),
    *(Reason.LATE, Reason.DUPLICATE, Reason.FUTURE),
)
_MANY_SERIES = 20
_FEW_READINGS = 3


def check_understood(receipt: Receipt, series: int, is_watched: bool, notes: list[str]) -> None:
    """`is_watched` is whether any series was long enough, and moved enough, to have a baseline."""
    taken, drops = receipt.accepted, receipt.drops
    if not taken:
        otherwise = "--column and --exclude leave no series" if drops.total else "it is empty"
        raise InputError(f"there are no readings: {[*drops.problems, *notes[-1:], otherwise][0]}")
    # A sensor that is often offline leaves many cells without a number, and is read rightly.
    reasons = _MISREAD if is_watched else (*_MISREAD, Reason.NOT_A_NUMBER)
    lost = {reason: drops.counts[reason] for reason in reasons if reason in drops.counts}
    if sum(lost.values()) > taken:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in lost.items())
        causes = "".join(f"\n  {problem}" for problem in drops.problems[:3])
        raise InputError(f"most of it was not understood: took {taken:,}, dropped {counts}{causes}")
    if series >= _MANY_SERIES and taken < _FEW_READINGS * series and not is_watched:
        raise InputError(
            f"it gives {series:,} series, but only {taken:,} readings. Name what tells "
            "series apart with --label-column, or leave out what does not with --exclude"
        )


def check_doubts(notes: list[str]) -> None:
    """For a recording in which nothing was found."""
    if any(isinstance(note, Doubt) for note in notes):
        raise InputError("found no column that looks like readings; name one with --column")

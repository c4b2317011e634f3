"""Marks of quality, as OPC, Sparkplug and gateways write them."""

import pytest

from lpacfd.formats.quality import is_bad_quality

GOOD = [
    True,
    "Good",
    "GOOD_LocalOverride",
    "ok",
    "",
    None,
    192,
    "192",
    216,
    1,
    3,
    100,
    "0x00960000",
]
BAD = [False, "false", "Bad", "BadNoCommunication", "UNCERTAIN", 0, "24", 64, 500, 2150694912, -5]


@pytest.mark.parametrize("mark", GOOD + BAD)
def test_only_a_mark_that_is_known_to_be_bad_is(mark):
    assert is_bad_quality(mark) == any(mark is bad for bad in BAD)


def test_zero_is_good_where_the_caller_says_so():
    assert not is_bad_quality(0, zero_is_bad=False)
    assert is_bad_quality(False, zero_is_bad=False)

import logging

import pytest

from lpacfd.errors import Unavailable
from lpacfd.readings.batch import BatchBuilder, Reason, Receipt
from lpacfd.readings.keys import series_key
from lpacfd.runtime.accounts import Accounts
from lpacfd.runtime.inbox import MAX_WAITING, Call, Delivery, Inbox


def delivery(size):
    builder = BatchBuilder()
    builder.extend(series_key("a"), [1.0] * size)
    return Delivery(builder.build(), "test", None, 0)


def test_readings_count_against_the_queue_until_they_are_released():
    inbox = Inbox()
    inbox.put(delivery(60), 100)
    inbox.put(delivery(40), 100)
    group = inbox.take(0)
    with pytest.raises(Unavailable, match="max_queued_readings"):
        inbox.put(delivery(1), 100)
    inbox.release(group)
    inbox.put(delivery(500), 100)
    assert inbox.readings == 500


def test_jobs_without_readings_are_bounded_too():
    inbox, call = Inbox(), Call(list)
    for _ in range(MAX_WAITING):
        inbox.put(call)
    with pytest.raises(Unavailable, match="full"):
        inbox.put(delivery(0), 100)


def test_a_group_ends_at_a_call_and_a_closed_inbox_still_drains():
    inbox, jobs = Inbox(), [delivery(1), delivery(2), Call(list), delivery(3)]
    for job in jobs:
        inbox.put(job, 100)
    inbox.close()
    with pytest.raises(Unavailable, match="shutting down"):
        inbox.put(delivery(1), 100)
    assert [len(each.batch) for each in inbox.take(0)] == [1, 2]
    assert inbox.take(0) is jobs[2]
    assert not inbox.drained
    assert [len(each.batch) for each in inbox.take(0)] == [3]
    assert inbox.drained
    assert not jobs[0].future.cancel()


def test_drops_are_all_counted_but_each_reason_is_logged_once(caplog):
    accounts = Accounts()
    for number in range(999):
        receipt = Receipt(1)
        receipt.drops.add((Reason.LATE, Reason.MALFORMED, Reason.IGNORED)[number % 3], str(number))
        accounts.count("mqtt", receipt)
    (status,) = accounts.statuses()
    assert status.accepted == 999
    assert status.dropped == {"late": 333, "malformed": 333, "ignored": 333}
    assert status.problems == [str(number) for number in range(989, 999)]
    assert len(caplog.messages) == 2


def test_a_source_that_comes_and_goes_does_not_flood_the_log(caplog):
    caplog.set_level(logging.INFO)
    accounts = Accounts()
    with accounts.opening("mqtt"):
        accounts.report("mqtt", False, "connecting")
    for attempt in range(100):
        accounts.report("mqtt", False, f"refused {attempt}")
        accounts.report("mqtt", True, "")
    assert caplog.messages == ["Source mqtt is down: refused 0", "Source mqtt is up"]

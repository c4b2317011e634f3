"""From a message to a review, and the rest of what an operator does, in Chromium."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE
from tests.support.environment import wait_for
from tests.support.servers import Daemon
from tests.support.webhook import Webhook
from tests.web.page.signals import HOSTILE, calm, changing, record

SENSORS = ("current", "flow", "pressure")


@pytest.fixture(scope="module")
def phone():
    with Webhook() as inbox:
        yield inbox


@pytest.fixture(scope="module")
def works(tmp_path_factory, phone):
    """Each test has a machine of its own."""
    silent = {"match": {"series": "room"}, "stale_after": "1s", "alert_on_stale": True}
    config = {
        "machine_labels": ["machine"],
        "monitors": [silent, {"baseline": "pinned"}],
        "alerts": [{"type": "notify", "urls": [f"json://127.0.0.1:{phone.port}"], "group_wait": 0}],
    }
    with Daemon(tmp_path_factory.mktemp("works"), config) as daemon:
        yield daemon


def break_down(daemon, machine, sensors=SENSORS):
    daemon.push([record(name, changing(), machine=machine) for name in sensors])


def verdicts(daemon, machine):
    found = daemon.get(f"/api/v1/incidents?machine={machine}")["incidents"]
    return {one["series"]: one["review"] and one["review"]["verdict"] for one in found}


def card(page, machine):
    return page.locator(".case", has=page.get_by_role("heading", name=machine))


def test_a_messages_link_and_one_more_tap_review_a_machine_on_a_phone(works, phone, visit):
    break_down(works, "pump-1")
    message = wait_for(lambda: [m for m in phone.taken if "pump-1" in m["title"]], "the message")[0]
    (path,) = re.findall(rf"{works.url}(/\S+)", message["message"])

    page = visit(works, path, **PHONE)
    expect(page.locator(".story")).to_contain_text("oscillate")
    expect(page.locator(".mark-label")).to_have_text(["found", "began"])
    button = page.get_by_role("button", name="This is a fault")
    expect(button).to_be_in_viewport(ratio=1)
    button.tap()
    expect(page.locator(".verdict")).to_contain_text("Marked as a fault")
    assert verdicts(works, "pump-1") == dict.fromkeys(SENSORS, "fault")


def test_a_card_takes_a_note_and_an_undo_and_may_leave_a_sensor_out(works, visit):
    break_down(works, "pump-2")
    page = visit(works)
    own = card(page, "pump-2")
    expect(own).to_contain_text("3 sensors together")
    own.get_by_label("Note").press_sequentially("new/seal\n")
    own.get_by_label("Include flow").uncheck()
    # Both outlive a live update, and Enter gives no verdict.
    for _ in range(2):
        page.wait_for_event("requestfinished", lambda request: "cause=change" in request.url)
    own.get_by_role("button", name="This is normal").click()
    expect(own.locator(".note")).to_have_text("new/seal")
    assert verdicts(works, "pump-2") == {"current": "normal", "flow": None, "pressure": "normal"}

    own.get_by_role("button", name="Undo").click()
    expect(own.locator(".verdict")).to_have_count(0)
    assert verdicts(works, "pump-2") == dict.fromkeys(SENSORS)
    # The two have ended, and still wait for someone to look.
    page.reload()
    expect(own.locator("li", has_text="Ended")).to_have_count(2)


def test_a_machines_second_fault_is_reviewed_apart_from_its_first(works, visit):
    values = changing() + calm(3000, seed=5) + [3 * value for value in calm(600, seed=6)]
    works.push(record("flow", values, machine="pump-3"))
    own = card(visit(works), "pump-3")
    expect(own.locator("form")).to_have_count(2)
    own.get_by_role("button", name="This is a fault").last.click()
    expect(own.locator(".verdict")).to_have_count(1)
    found = works.get("/api/v1/incidents?machine=pump-3")["incidents"]
    assert {one["kind"]: bool(one["review"]) for one in found} == {
        "structure": True,
        "scale": False,
    }


def test_the_history_is_searched_by_words_and_by_time(works, visit):
    break_down(works, "fan-1", ["hum"])
    page = visit(works)
    own = card(page, "fan-1")
    own.get_by_label("Note").fill(f"loose belt {HOSTILE}")
    own.get_by_role("button", name="This is a fault").click()
    expect(own.locator(".verdict")).to_be_visible()

    page.locator(".tabs").get_by_role("link", name="History").click()
    page.get_by_role("searchbox").fill("belt")
    expect(page.locator("h1")).to_have_text("1 incident in the last 7 days")
    entry = page.locator(".entry > summary")
    expect(entry).to_contain_text(f"fan-1 hum · Structure changedloose belt {HOSTILE}Fault")
    assert page.locator("main img").count() == 0
    today = datetime.now(UTC).date()
    page.get_by_label("To", exact=True).fill(str(today - timedelta(days=2)))
    expect(page.locator("h1")).to_have_text("No incidents in this period")
    page.get_by_label("To", exact=True).fill(str(today))
    page.reload()
    entry.click()
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("h1")).to_have_text("No incidents in this period")
    assert verdicts(works, "fan-1") == {"hum": None}


def test_a_mute_is_started_at_its_machine_and_ended_in_the_list(works, visit):
    works.push([record("flow", calm(10), machine=name) for name in ("tank2", "tank*")])
    page = visit(works, "/#/series?search=tank")
    machine = page.locator("tbody", has_text="tank*")
    machine.get_by_role("button", name="Mute").click()
    page.get_by_label("For how long").select_option("8h")
    page.get_by_label("Note").fill(HOSTILE)
    page.get_by_role("dialog").get_by_role("button", name="Mute").click()
    expect(machine).to_contain_text("Muted until")
    (mute,) = works.get("/api/v1/mutes")["mutes"]
    began, ends = (datetime.fromisoformat(mute[name]) for name in ("starts_at", "ends_at"))
    assert (ends - began, mute["series"]) == (timedelta(hours=8), 1)

    page.goto(f"{works.url}/#/mutes")
    expect(page.locator(".mutes")).to_contain_text(HOSTILE)
    page.get_by_role("button", name="New mute").click()
    page.get_by_label("Series with these labels").fill("tank")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("is not a label")
    page.get_by_role("button", name="Cancel").click()
    page.get_by_role("button", name="End mute").click()
    page.get_by_role("dialog").get_by_role("button", name="End mute").click()
    expect(page.locator("h1")).to_have_text("Nothing is muted")


def test_a_silent_site_is_one_card_and_a_dead_sensor_can_be_deleted(works, visit):
    works.push([record("room", calm(300), machine=f"room-{number}") for number in range(12)])
    page = visit(works, "/#/incidents")
    expect(card(page, "12 sensors went silent")).to_contain_text("and 7 more")
    page.get_by_role("button", name="Dismiss all").click()
    expect(page.locator("main")).to_contain_text("Dismissed 12 incidents")
    assert works.get("/api/v1/incidents?cause=stale&reviewed=false")["total"] == 0
    page.goto(f"{works.url}/#/history")
    page.get_by_role("link", name="Silent or stuck").click()
    expect(page.locator(".entry > summary", has_text="Dismissed")).to_have_count(12)

    page.goto(f"{works.url}/#/series?search=room-11")
    page.get_by_role("button", name="Delete room").click()
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.locator("main")).to_contain_text("No series has “room-11”")


def test_a_receiver_in_trouble_shows_with_its_cause(works, phone, visit):
    phone.answer = lambda _: 401
    break_down(works, "pump-4", ["flow"])
    page = visit(works, "/#/series")
    expect(page.locator(".troubles")).to_contain_text(re.compile("not reaching notify.*HTTP 401"))
    phone.answer = lambda _: 200

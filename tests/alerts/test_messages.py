"""The words of messages, and which incidents share one."""

import logging
import random
import re
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from markdown_it import MarkdownIt
from msgspec.structs import replace
from scipy.signal import lfilter

from lpacfd import Monitor
from lpacfd.alerts import telling
from lpacfd.alerts.gathering import MessageBacklog
from lpacfd.alerts.machines import machine_of
from lpacfd.alerts.markup import inert
from lpacfd.alerts.messages import LONGEST, compose
from lpacfd.alerts.storms import NewsLog
from lpacfd.alerts.telling import Site
from lpacfd.readings.keys import series_id, series_key
from lpacfd.store.incident import Incident
from lpacfd.units import NS
from tests.alerts.cases import T0, event, incident

SITE = Site("http://plant.example", ZoneInfo("Europe/Berlin"), ("machine",))


def sensor(name, machine):
    return series_key(name, {"machine": machine})


def change(name, machine, second=0, **more):
    return incident(f"{machine} {name}", sensor(name, machine), starts_at=T0 + second * NS, **more)


def ended(state, second, resolution="recovered"):
    return replace(state, ends_at=T0 + second * NS, resolution=resolution)


def silence(number, second=0):
    key, time = sensor("temperature", f"room-{number}"), T0 + second * NS
    return Incident(id=str(number), key=key, cause="stale", starts_at=time, changed_at=time)


def messages(script, seconds, group_wait=30):
    """What is sent, and when, as `script` offers its incidents at its seconds."""
    backlog, sent = MessageBacklog(), []
    backlog.site, backlog.group_wait = SITE, group_wait * NS
    for second in range(seconds):
        for state in script.get(second, ()):
            backlog.offer(state)
        while notices := backlog.next_notices(now := T0 + second * NS):
            backlog.settle(notices, now)
            message = compose([notice.incident for notice in notices], notices[0].firing, SITE)
            sent.append((second, message.title))
    return sent


@pytest.mark.parametrize(
    ("labels", "machine_labels", "name"),
    [
        ({"machine": "pump-2", "axis": "x"}, ("machine",), "pump-2"),
        ({"machine": "pump-2", "site": "north"}, ("site", "machine"), "north, pump-2"),
        ({"pump": "3", "site": "north"}, (), "pump 3, north"),
        ({"room": "hall"}, ("machine",), "hall"),
        ({}, ("machine",), ""),
    ],
)
def test_a_machine_is_named_by_its_labels(labels, machine_labels, name):
    assert machine_of(series_key("flow", labels), machine_labels).name == name


@pytest.mark.parametrize(
    ("topic", "called"),
    [
        ("plant/pump-2", "temp"),
        ("plant/pump-2/temp", "temp"),
        ("plant/pump-2/motor/rear", "temp (motor/rear)"),
        ("gateway/7", "temp (gateway/7)"),
    ],
)
def test_a_sensors_name_leaves_out_what_its_machine_says_of_its_topic(topic, called):
    key = series_key("temp", {"machine": "pump-2", "topic": topic})
    assert SITE.sensor(incident("a", key)) == called


def test_a_machines_sensors_share_a_message_and_so_do_their_endings():
    pump, fan = [change(f"s{n}", "pump-1", 3 * n) for n in range(8)], change("current", "fan", 5)
    script = {3 * n: [state] for n, state in enumerate(pump)} | {5: [fan]}
    script |= {300 + 40 * n: [ended(state, 300 + 40 * n)] for n, state in enumerate(pump)}
    assert messages(script, 700) == [
        (30, "pump-1: 8 sensors changed"),
        (35, "fan: current changed"),
        (580, "pump-1: 8 sensors back to normal"),
    ]


def test_a_site_that_goes_silent_over_a_minute_is_one_digest():
    script = {second: [silence(40 * second + n, second) for n in range(40)] for second in range(50)}
    assert messages(script, 200) == [(79, "2,000 machines: 2,000 sensors silent")]


def test_a_storm_that_never_pauses_is_still_told():
    script = {second: [silence(second, second)] for second in range(130)}
    assert messages(script, 130) == [(120, "121 machines: 121 sensors silent")]


def test_an_ending_never_follows_the_news_of_fresh_trouble():
    first, again = change("flow", "pump-1"), replace(change("flow", "pump-1", 110), id="again")
    sent = messages({0: [first], 100: [ended(first, 100)], 110: [again]}, 1200)
    assert sent == [(30, "pump-1: flow changed"), (140, "pump-1: flow changed")]


def test_what_is_muted_or_dismissed_is_not_told():
    told, muted, dismissed = (change("flow", name) for name in ("told", "muted", "dismissed"))
    script = {
        0: [told, muted, dismissed],
        10: [replace(muted, muted=True), ended(dismissed, 10, "accepted")],
        50: [replace(ended(told, 50), muted=True)],
    }
    assert messages(script, 100) == [(30, "told: flow changed")]


def test_a_message_leads_with_the_most_telling_change_and_links_to_it():
    words = "The readings now oscillate, with a period of about 8 readings (PACF at lag 2 moved)."
    bearing = event(key=sensor("bearing", "pump-1"), summary=words)
    level = event("level", sensor("flow", "pump-1"), summary="The level went up.")
    states = [incident(each.id, each.key, change=each, spacing=0.01) for each in (level, bearing)]
    message = compose(states, True, SITE)
    assert message.body == (
        "• bearing: The readings now oscillate, with a period of about 80 ms (12 Hz).\n"
        "• flow: The level went up.\n\n"
        "It began at about 2026-01-01 00:58:20 CET. "
        "This often means wear, a loose part, or a control loop hunting.\n\n"
        f"http://plant.example/#/series/{series_id(bearing.key)}?event={bearing.id}"
    )


def test_a_digest_puts_a_change_before_any_number_of_silences():
    message = compose([*map(silence, range(500)), change("bearing", "pump-2")], True, SITE)
    assert message.title == "501 machines: 1 sensor changed, 500 sensors silent"
    assert message.body.startswith("• pump-2: bearing changed\n")
    assert message.body.endswith("http://plant.example/#/incidents")


@pytest.mark.parametrize(
    ("resolution", "tone", "words"),
    [("recovered", "success", "old behaviour is back"), ("relearned", "info", "is not back")],
)
def test_an_ending_says_whether_the_old_behaviour_is_back(resolution, tone, words):
    message = compose([ended(change("flow", "pump-1"), 60, resolution)], False, SITE)
    assert message.tone == tone
    assert words in message.body


@pytest.mark.parametrize("seed", range(10))
def test_any_message_fits_a_pager_and_keeps_its_link(seed):
    rng = random.Random(seed)
    machines = ["m" * rng.choice([3, 900]) + str(n) for n in range(rng.choice([1, 1, 40]))]
    names = ["s" * rng.choice([5, 900]) + str(n) for n in range(rng.choice([1, 8, 29, 300]))]
    states = [ended(change(name, rng.choice(machines)), 9, "relearned") for name in names]
    for firing in True, False:
        message = compose(states, firing, SITE)
        assert len(message.title + message.body) <= LONGEST
        assert message.body.splitlines()[-1].startswith("http://plant.example/#/")


@pytest.mark.parametrize(
    ("spacing", "words", "told"),
    [
        (0, "a period of about 12 readings", "a period of about 12 readings"),
        (1, "a period of about 6.5 readings", "a period of about 6.5 s"),
        (60, "went from about 20 to 150 readings", "went from about 20 min to 2.5 h"),
        (0.001, "echo what they did 4 readings earlier", "echo what they did 4 ms earlier"),
        (1, "the last 500 readings", "the last 500 readings"),
    ],
)
def test_counts_of_readings_become_times(spacing, words, told):
    assert telling.summary(incident("a", change=event(summary=words), spacing=spacing)) == told


@pytest.mark.parametrize(
    ("after", "words"),
    [
        (lambda noise: lfilter([0.37], [1, -1.3, 0.85], noise), r"period of about [\d.]+ s.* wear"),
        (lambda noise: 4 * noise, "more vibration"),
        (lambda noise: noise / 4, "slowed or stopped"),
        (lambda noise: noise + 4, "setpoint"),
    ],
)
def test_the_monitors_own_summaries_get_their_units_and_hints(after, words):
    noise = np.random.default_rng(1).normal(size=(2, 3000))
    events = Monitor().update_many(np.append(noise[0], after(noise[1])))
    found = next(each for each in events if each.kind != "crossing")
    state = incident("a", change=event(found.kind, summary=found.summary), spacing=0.5)
    assert re.search(words, f"{telling.summary(state)} {telling.hint(state)}")


@pytest.mark.parametrize("name", ["motor_current_a", "Flow [l/s]", "Größe 温度", "pump-2/de.x"])
def test_ordinary_names_are_left_alone(name):
    assert inert(name) == name


@pytest.mark.parametrize("seed", range(20))
def test_no_name_is_markup_or_a_mention(seed):
    parts = [
        "*",
        "**",
        "_",
        "__",
        "`",
        "~~",
        "<b>",
        "<!here>",
        "<@U1>",
        "@all",
        "[a]",
        "(b)",
        "!",
        "#",
        "&lt;",
        "\\",
        "||",
        "a",
        "x://y",
        "www.a.b",
        "\n",
    ]
    rng = random.Random(seed)
    for _ in range(50):
        text = inert("".join(rng.choices([*parts, " "], k=8)))
        assert re.findall(
            "<[^>]*>", MarkdownIt("js-default", {"html": True}).render(f"• {text}.")
        ) == ["<p>", "</p>"]
        assert not re.search(r"[@#&]\w|://|www\.\w|[<>*`~|\n]", text)


def test_the_log_has_a_line_for_each_change_and_one_for_a_storm(caplog):
    caplog.set_level(logging.INFO)
    news = NewsLog()
    for second in range(30):
        if second == 0:
            news.add(event(), 0)
        for number in range(400 if 10 <= second < 15 else 0):
            news.add(silence(400 * second + number), second * NS)
        news.flush(SITE, second * NS)
    single, storm = caplog.messages
    assert single.startswith(
        'vibration{pump="3"} changed (structure) at about 2025-12-31T23:58:20Z'
    )
    assert storm.endswith(": 2,000 turned stale")

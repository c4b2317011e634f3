import random

import pytest

from lpacfd.alerts.lifecycle import Lifecycle
from lpacfd.store.incident import Review
from lpacfd.units import NS
from tests.alerts.cases import FAN, PUMP, T0, Series, Standing, event


def at(seconds):
    return T0 + seconds * NS


def unused():
    used = set()
    return lambda identity: identity not in used and not used.add(identity)


def fired(**standing):
    lifecycle, series = Lifecycle(), Series({PUMP: Standing(**standing)})
    (incident,) = lifecycle.record([event()], series, T0)
    return lifecycle, series, incident


def test_a_relearned_series_fires_until_hold_has_passed():
    lifecycle, series, incident = fired(firing=False)
    assert lifecycle.advance(series, at(299)) == []
    (ended,) = lifecycle.advance(series, at(300))
    assert (ended.id, ended.ends_at, ended.resolution) == (incident.id, at(300), "relearned")
    assert lifecycle.open_incidents() == []


def test_a_series_fires_past_hold_until_it_has_relearned():
    lifecycle, series, _ = fired(firing=True)
    assert lifecycle.advance(series, at(86400)) == []
    series[PUMP].firing = False
    assert len(lifecycle.advance(series, at(86401))) == 1


def test_a_pinned_series_resolves_as_it_recovers():
    lifecycle, series, incident = fired(firing=True)
    (ended,) = lifecycle.record([event("recovered")], series, at(20))
    assert (ended.id, ended.resolution) == (incident.id, "recovered")


def test_a_known_change_opens_nothing_and_ends_an_incident_only_by_leaving_its_behaviour():
    lifecycle, series = Lifecycle(), Series({PUMP: Standing(firing=True)})
    assert lifecycle.record([event(known=True, behaviour=0)], series, T0) == []
    lifecycle.record([event(behaviour=7)], series, T0)
    assert lifecycle.record([event(known=True, behaviour=7)], series, at(1)) == []
    (ended,) = lifecycle.record([event(known=True, behaviour=0)], series, at(2))
    assert ended.resolution == "recovered"


def test_a_second_change_joins_the_incident_and_restarts_hold():
    lifecycle, series, first = fired()
    (joined,) = lifecycle.record([event("level")], series, at(200))
    assert (joined.id, joined.changes, joined.event) == (first.id, 2, first.event)
    assert joined.latest_event.kind == "level"
    assert lifecycle.advance(series, at(499)) == []
    assert lifecycle.advance(series, at(500))


def test_crossings_and_unpaired_recoveries_open_nothing():
    series = Series({PUMP: Standing()})
    assert Lifecycle().record([event("crossing"), event("recovered")], series, T0) == []


def test_a_change_in_old_readings_is_held_from_its_arrival():
    lifecycle, series = Lifecycle(), Series({PUMP: Standing()})
    (incident,) = lifecycle.record([event(time=at(-86400))], series, T0)
    assert (incident.starts_at, incident.age) == (T0, 86400 * NS)
    assert lifecycle.advance(series, at(1)) == []


def test_a_series_that_goes_away_resolves_at_once():
    lifecycle, _, _ = fired(firing=True)
    (ended,) = lifecycle.advance(Series(), at(1))
    assert ended.resolution == "removed"


def test_a_clock_that_is_set_back_neither_prolongs_nor_inverts_an_incident():
    lifecycle, series, _ = fired()
    (ended,) = lifecycle.advance(series, at(-7200))
    assert ended.ends_at == ended.starts_at


@pytest.mark.parametrize("cause", ["stale", "flat", "out_of_range"])
def test_a_stoppage_fires_once_and_resolves_when_readings_resume(cause):
    lifecycle, series = (
        Lifecycle(claim_id=unused()),
        Series({PUMP: Standing(cause, **{f"alert_on_{cause}": True})}),
    )
    (incident,) = lifecycle.advance(series, T0)
    assert incident.cause == cause
    assert lifecycle.advance(series, at(1)) == []
    series[PUMP].status = "live"
    (ended,) = lifecycle.advance(series, at(2))
    assert (ended.id, ended.resolution) == (incident.id, "resumed")
    series[PUMP].status = cause
    assert lifecycle.advance(series, at(3))[0].id != incident.id


@pytest.mark.parametrize(
    "standing",
    [
        Standing("stale", alert_on_flat=True),
        Standing("flat", alert_on_stale=True),
        Standing("stale", was_live=False, alert_on_stale=True),
        Standing("flat", was_live=False, alert_on_flat=True),
    ],
)
def test_a_stoppage_is_silent_unless_asked_for_and_once_live(standing):
    assert Lifecycle().advance(Series({PUMP: standing}), T0) == []


def test_two_daemons_give_a_silence_one_id_whenever_they_notice_it():
    series = Series({PUMP: Standing("stale", alert_on_stale=True)})
    ((first,), (second,)) = (Lifecycle().advance(series, at(when)) for when in (0, 7))
    assert first.id == second.id


def test_a_review_ends_a_change_that_was_normal_and_nothing_else():
    def reviewed(incident, verdict):
        return lifecycle.review(incident, Review(verdict=verdict, note="", time=T0), at(1))

    lifecycle, series, change = fired(firing=True, status="stale", alert_on_stale=True)
    (silence,) = lifecycle.advance(series, T0)
    assert reviewed(silence, "normal").is_open
    assert reviewed(change, "fault").is_open
    assert reviewed(change, "normal").resolution == "accepted"
    assert [each.review.verdict for each in lifecycle.open_incidents()] == ["normal"]


def test_a_stuck_sensor_that_falls_silent_keeps_firing_until_switched_off():
    lifecycle, series = Lifecycle(), Series({PUMP: Standing("flat", alert_on_flat=True)})
    lifecycle.advance(series, T0)
    for series[PUMP].status in "warming", "stale":
        assert lifecycle.advance(series, at(1)) == []
    series[PUMP].alert_on_flat = False
    assert lifecycle.advance(series, at(2))[0].resolution == "disabled"


@pytest.mark.parametrize("seed", range(20))
def test_whatever_happens_each_incident_ends_once_and_none_overlap(seed):
    rng, series, story, claim_id = random.Random(seed), Series(), [], unused()
    lifecycle = Lifecycle(claim_id=claim_id)
    for second in range(300):
        key = rng.choice([PUMP, FAN])
        flags = [rng.random() < 0.7 for _ in range(4)]
        series[key] = Standing(rng.choice(["live", "stale", "flat"]), *flags[:2], 3, *flags[2:])
        events = [event(rng.choice(["scale", "recovered"]), key) for _ in range(rng.randrange(3))]
        story += lifecycle.record(events, series, at(second))
        story += lifecycle.advance(series, at(second))
        lifecycle = Lifecycle(lifecycle.open_incidents(), claim_id=claim_id)
    story += lifecycle.advance(Series(), at(300))

    holders, ended = {}, set()
    for incident in story:
        slot = incident.key, incident.cause
        assert incident.id not in ended
        if incident.is_open:
            assert holders.setdefault(slot, incident.id) == incident.id
        else:
            assert holders.pop(slot) == incident.id
            ended.add(incident.id)
    assert not holders
    assert len(ended) > 50

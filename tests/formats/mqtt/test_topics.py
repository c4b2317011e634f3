"""Topic filters, against paho's own matcher."""

import random
from itertools import product

import pytest
from paho.mqtt.client import topic_matches_sub

from lpacfd.config.load import config_from_mapping
from lpacfd.errors import InputError
from lpacfd.formats.mqtt.topics import covers, disjoint_groups

TOPICS = [
    "/".join(levels)
    for depth in range(1, 5)
    for levels in product(["a", "b", "", "$s"], repeat=depth)
    if levels != ("",)
]


def random_filter(rng):
    levels = rng.choices(["a", "b", "+", "+", "$s"], k=rng.randint(0, 3))
    return "/".join(levels + ["#"] * (not levels or rng.random() < 0.4))


def test_filters_match_what_paho_matches():
    rng = random.Random(0)
    for wanted in {random_filter(rng) for _ in range(100)}:
        for topic in TOPICS:
            assert covers(wanted, topic) == topic_matches_sub(wanted, topic), (wanted, topic)


def test_groups_match_the_wanted_topics_and_no_other_and_none_twice():
    rng = random.Random(1)
    for _ in range(200):
        filters = [random_filter(rng) for _ in range(rng.randint(1, 4))]
        groups = disjoint_groups(filters)
        for topic in TOPICS:
            matches = [sum(covers(one, topic) for one in group) for group in groups]
            assert max(matches) == any(covers(one, topic) for one in filters), (filters, topic)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"topics": ["a/#/b"]}, "whole last level"),
        ({"topics": ["a+"]}, "whole level"),
        ({"topics": []}, "at least one"),
        ({"topics": ["$share/group/a"]}, "shared subscription"),
        ({"topic_labels": ["a/{topic}"]}, "is taken"),
        ({"topic_labels": ["a/x{site}"]}, "whole level"),
        ({"url": "localhost:1883"}, "mqtt://"),
        ({"url": "mqtt://localhost/tele"}, "only a host and port"),
        ({"url": "mqtt://me:hunter2/x@localhost"}, "percent-encode"),
        ({"password": "hunter2"}, "needs a username"),
        ({"tls": {"insecure_skip_verify": True}}, "mqtts://"),
    ],
)
def test_a_bad_source_is_refused_without_showing_its_secret(settings, words):
    source = {"type": "mqtt", "url": "mqtt://localhost", "topics": ["#"]} | settings
    with pytest.raises(InputError, match=words) as refusal:
        config_from_mapping({"sources": [source]})
    assert "hunter2" not in str(refusal.value)

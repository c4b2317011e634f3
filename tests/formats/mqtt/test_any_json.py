"""Random JSON in the words that gateways use, through the fuzz target's checks."""

import json
import random

import pytest

from tests.fuzz.targets.mqtt_payload import check

KEYS = (
    "id name n tag type v value Value data values e t ts time timestamps names q quality status "
    "StatusCode Code bn bt bv s mac model channel device tags d gw Payload Messages MessageType "
    "DataSetWriterId fCnt devEUI object objectJSON rxInfo uplink_message wave at ms phase a"
)
LEAVES = [0, 1, 192, -5, 2.5, 10**40, 1e308, 1760000000, 1760000000000, True, False, None]
LEAVES += ["", "a", "b", "7", "Bad", "ua-data", "1 kW", "2026-03-01T08:00:00Z", "\ud800", "²", "{}"]


def random_json(rng, depth=0):
    kind = rng.random() * (0.6 if depth == 0 else 1)
    if depth < 4 and kind < 0.3:
        keys = rng.sample(KEYS.split(), rng.randint(0, 5))
        return {key: random_json(rng, depth + 1) for key in keys}
    if depth < 4 and kind < 0.45:
        return [random_json(rng, depth + 1) for _ in range(rng.randint(0, 2))]
    if depth < 3 and kind < 0.6:
        keys = rng.sample(KEYS.split(), rng.randint(1, 4))
        return [{key: random_json(rng, depth + 2) for key in keys} for _ in range(2)]
    return rng.choice(LEAVES)


@pytest.mark.parametrize("seed", range(3))
def test_no_message_raises_or_vanishes(seed):
    rng = random.Random(seed)
    for _ in range(300):
        check(b"plant/a/b\n" + json.dumps(random_json(rng)).encode())

"""A series that another release stored, with other fields in its track and its rings."""

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from lpacfd.engine.blueprint import read_description, saved_types
from lpacfd.errors import LpacfdError
from tests.engine.helpers import KEY, changing, engine_with, send

RULE = {"step": "1s", "valid_range": [-50, 150]}
VALUES = changing(5)


@pytest.fixture
def engine():
    engine = engine_with(**RULE)
    send(engine, VALUES[:1400], range(1400))
    return engine


def reshuffled(content, kind, without, align):
    """The bytes and the layout, with a retired field first and the others in reverse."""
    old = np.frombuffer(content, kind)
    kept = [name for name in reversed(kind.names) if name not in without]
    new = np.ones(1, np.dtype([("retired", "i1", 3), *((n, kind[n]) for n in kept)], align=align))
    for name in kept:
        new[name] = old[name]
    fields = new.dtype.fields.items()
    return new.tobytes(), {name: (at, each.base.str, each.shape) for name, (each, at) in fields}


def described(saved, **changes):
    description = replace(read_description(saved.description), **changes)
    return replace(saved, description=msgspec.json.encode(description).decode())


def test_fields_are_restored_by_name_and_a_new_one_takes_its_default(engine):
    saved, new_fields = engine.dump(KEY), {"invalid_from", "closed_until", "gaps"}
    track_type, rings_type = saved_types(saved.description)
    track, track_layout = reshuffled(saved.track, track_type, new_fields, align=True)
    rings, rings_layout = reshuffled(saved.history, rings_type, new_fields, align=False)
    older = described(saved, track_version=0, track=track_layout, history=rings_layout)

    upgraded = engine_with(**RULE)
    assert upgraded.restore(replace(older, track=track, history=rings))
    assert upgraded.dump(KEY) == saved
    events = [send(each, VALUES[1400:], range(1400, 3000)).events for each in (engine, upgraded)]
    assert events[0] == events[1] != []


@pytest.mark.parametrize("version", ["track_version", "monitor_version"])
def test_only_a_newer_version_is_called_newer(engine, version):
    saved = engine.dump(KEY)
    with pytest.raises(LpacfdError, match="stored by a newer lpacfd"):
        engine.restore(described(saved, **{version: 99}))
    with pytest.raises(LpacfdError, match="not of the size"):
        engine.restore(replace(saved, track=saved.track[:-8]))

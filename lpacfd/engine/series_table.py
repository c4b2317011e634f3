"""The series table: which series exist, in which slot and under which rule."""

from collections.abc import Sequence

import numpy as np

from lpacfd.detect.kernels import set_budget
from lpacfd.detect.monitor import Monitor
from lpacfd.detect.state.layout import length_needed, whole_state
from lpacfd.engine.arena import Arena, Block
from lpacfd.engine.blueprint import Blueprint, read_description, saved_settings, saved_types
from lpacfd.engine.monitoring import budget
from lpacfd.engine.row import RINGS, ROW, SIGNS_OF_LIFE, TRACK, Row, Rows, copy_fields
from lpacfd.engine.rules import Rule
from lpacfd.engine.saved import SavedSeries
from lpacfd.engine.series import Series
from lpacfd.errors import LpacfdError
from lpacfd.readings.keys import SeriesKey, split_key

assert ROW.fields is not None
_ADDRESSES_AT = ROW.fields["monitor_at"][1]
_ADDRESSES_END = _ADDRESSES_AT + 8 * (1 + len(RINGS))


class SeriesTable:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self._make_rows(16)
        self.slots: dict[SeriesKey, int] = {}
        self.series: dict[int, Series] = {}
        self.keys_by_id: dict[str, SeriesKey] = {}
        self.state_bytes = 0
        self.widest = 0
        self._free: list[int] = []
        self._arenas: dict[int, Arena] = {}
        self.set_rules(rules)

    def set_rules(self, rules: Sequence[Rule]) -> None:
        """For series added from now on. What no rule matches gets the defaults."""
        self._blueprints = [Blueprint(rule) for rule in (*rules, Rule())]
        self.widest = max(self.widest, *(each.rule.max_lag for each in self._blueprints))

    def blueprint_for(self, key: SeriesKey) -> Blueprint | None:
        """None if the series is to be ignored."""
        name, labels = split_key(key)
        for blueprint in self._blueprints:
            if blueprint.rule.matches(name, labels):
                return None if blueprint.rule.ignore else blueprint
        return None

    def add(self, key: SeriesKey, blueprint: Blueprint) -> int:
        return self._add(Series(key, blueprint, Monitor.from_settings(blueprint.settings)))

    def remove(self, key: SeriesKey) -> None:
        slot = self.slots.pop(key)
        series = self.series.pop(slot)
        del self.keys_by_id[series.id]
        self._bytes[slot] = 0
        self._free.append(slot)
        self._vacate(slot, series.size)

    def make_room(self, slot: int, behaviours: int = 1) -> None:
        """Call this before a monitor does what may teach it so many new behaviours."""
        series = self.series[slot]
        length, size = length_needed(series.monitor.state, behaviours), series.size
        if length != len(series.monitor.state):
            self._house(slot, length)
            self._vacate(slot, size)

    def widen(self, slot: int) -> None:
        """Move a series to a block with room for whole times."""
        series, row = self.series[slot], self.rows[slot]
        count, kept, size = int(row["count"]), series.blueprint.history_size, series.size
        times, rings = series.times(row, min(count, kept)), series.blueprint.wide.empty_rings.copy()
        copy_fields(series.rings, rings, RINGS)
        rings["times"][np.arange(count - len(times), count) % kept] = times
        series.blueprint, series.rings, row["wide"] = series.blueprint.wide, rings, True
        self._house(slot, len(series.monitor.state))
        self._vacate(slot, size)

    def dump(self, key: SeriesKey) -> SavedSeries:
        slot = self.slots[key]
        series = self.series[slot]
        return SavedSeries(
            key=key,
            sequence=int(self.rows[slot]["sequence"]),
            description=series.blueprint.description,
            monitor=whole_state(series.monitor.state).tobytes(),
            track=self._bytes[slot, : TRACK.itemsize].tobytes(),
            history=series.rings.tobytes(),
        )

    def restore(self, saved: SavedSeries) -> bool:
        """False if today's rule for the series cannot use its state.

        Then nothing is added, unless the rule alerts on a sensor that has failed. Such a series
        starts afresh at once, since a dead sensor sends nothing that would bring it back.
        """
        blueprint = self.blueprint_for(saved.key)
        if blueprint is None:
            return False
        track_type, rings_type = saved_types(saved.description)
        if len(saved.track) != track_type.itemsize or len(saved.history) != rings_type.itemsize:
            raise LpacfdError("a stored series is not of the size that its description gives")
        track = np.frombuffer(saved.track, track_type)[0]
        if not blueprint.continues(saved.description):
            if _may_alert(blueprint.rule, track):
                slot = self.add(saved.key, blueprint)
                copy_fields(track, self.rows[slot], (*SIGNS_OF_LIFE, "was_live", "usual_interval"))
            return False

        if rings_type["times"].itemsize:
            blueprint = blueprint.wide
        state = np.frombuffer(saved.monitor, np.float64).copy()
        unchanged = saved.description == blueprint.description
        if unchanged:
            monitor = Monitor.from_settings(blueprint.settings, state)
        else:
            settings = saved_settings(read_description(saved.description))
            monitor = Monitor.from_settings(settings, state)
            monitor.retune(blueprint.settings)
            if track["held"] > blueprint.recent_size - 2:
                blueprint = blueprint.holding

        series = Series(saved.key, blueprint, monitor)
        rings = np.ndarray((), rings_type, saved.history)
        # Comparing two types takes longer than copying the series.
        if same_rings := unchanged or rings_type == blueprint.rings:
            series.rings = rings
        slot = self._add(series)
        row = self.rows[slot]
        if unchanged or track_type == TRACK:
            self._bytes[slot, : TRACK.itemsize] = np.frombuffer(saved.track, np.uint8)
        else:
            copy_fields(track, row, TRACK.names or ())
        row["sequence"] = saved.sequence
        row["dirty"] = not unchanged
        if not same_rings:
            series.adopt_rings(row, rings)
        if row["spacing"] > 0:
            set_budget(monitor.state, budget(row))
        return True

    def _add(self, series: Series) -> int:
        slot = self._free.pop() if self._free else len(self.slots)
        if slot == len(self.rows):
            full = self._bytes
            self._make_rows(2 * slot)
            self._bytes[:slot] = full
        self._bytes[slot] = np.frombuffer(series.blueprint.row, np.uint8)
        self.slots[series.key], self.series[slot] = slot, series
        self.keys_by_id[series.id] = series.key
        self._house(slot, length_needed(series.monitor.state, 1))
        return slot

    def _house(self, slot: int, length: int) -> None:
        """Give the series a block with room for so many numbers of its monitor's state."""
        size = 8 * length + self.series[slot].rings.nbytes
        if size not in self._arenas:
            self._arenas[size] = Arena(size)
        self._move(slot, self._arenas[size].take(slot), length)
        self.state_bytes += size + TRACK.itemsize

    def _vacate(self, slot: int, size: int) -> None:
        self._arenas[size].give_back(
            slot,
            lambda other, block: self._move(other, block, len(self.series[other].monitor.state)),
        )
        self.state_bytes -= size + TRACK.itemsize

    def _move(self, slot: int, block: Block, length: int) -> None:
        series, monitor_at = self.series[slot], block.ctypes.data
        series.move_into(block, length)
        addresses = [
            monitor_at,
            *(monitor_at + 8 * length + at for at in series.blueprint.ring_offsets),
        ]
        self._bytes[slot, _ADDRESSES_AT:_ADDRESSES_END].view(np.int64)[:] = addresses
        self.rows[slot]["monitor_size"] = length

    def _make_rows(self, count: int) -> None:
        self.rows: Rows = np.zeros(count, ROW)
        self._bytes = self.rows.view(np.uint8).reshape(count, ROW.itemsize)


def _may_alert(rule: Rule, track: Row) -> bool:
    if rule.alert_on_out_of_range and "out_of_range" in track.dtype.names and track["out_of_range"]:
        return True
    return bool(track["was_live"]) and (rule.alert_on_stale or rule.alert_on_flat)

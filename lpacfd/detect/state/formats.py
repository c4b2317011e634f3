"""Every format that a series' state has had, as its fields in the order in which they lay.

The names are today's: when a field is renamed, rename it here too. To change the layout, add the
new list, which `tests/detect/test_state.py` prints, and never change an order that is released.

A name that today's state lacks is dropped. So the window's sums that lay by lag are made anew.
"""

from lpacfd.arrays import Floats
from lpacfd.jit.records import Layout, read_layout

_FORMAT_1 = """
    inputs.ring.count inputs.ring.stored inputs.ring.slot pending_1 inputs.tuning.transformed
    inputs.ring.values[] inputs.tuning.window inputs.tuning.max_lag inputs.tuning.tapered
    inputs.tuning.band inputs.tuning.difference inputs.tuning.power inputs.tuning.budget
    inputs.tuning.pinned inputs.tuning.kinds inputs.tuning.min_shift inputs.tuning.accompanied
    inputs.ring.skipped transform.primed transform.previous transform.previous_1
    transform.previous_2 transform.previous_3 inputs.ring.last_gap inputs.ring.gaps[]
    inputs.ring.repeats window.centre window.gain window.origin window.rolled window.refresh_by_lag
    window.peak_energy window.sums_by_lag[] look[] flags.settled[] flags.evidence[] flags.left_at[]
    flags.settled_pacf[] flags.crossed[] alarm.firing alarm.score inputs.regime.has_baseline
    inputs.regime.start inputs.regime.fitted_at inputs.regime.refitted inputs.regime.maturity
    inputs.regime.pacf[] inputs.lattice.centre inputs.lattice.gain inputs.lattice.quantisation
    inputs.lattice.spread inputs.lattice.innovation_sd inputs.block.running_mean
    inputs.block.local_means[] inputs.lattice.reflections[] inputs.block.backward[]
    inputs.block.innovations[] scan.evidence.sums.blocks scan.evidence.sums.clear
    scan.evidence.sums.learned scan.evidence.sums.means[] scan.evidence.sums.totals[]
    scan.evidence.sums.latest[] scan.evidence.jumps.levels[] scan.evidence.jumps.squares
    scan.evidence.jumps.record noise_floor.loudness[] noise_floor.mean noise_floor.variance
    noise_floor.record scan.evidence.sums.by_scale[] scan.evidence.sums.batches[]
    scan.evidence.sums.squares[] scan.evidence.variance.values[] scan.evidence.effects.weights[]
    scan.evidence.effects.unresolved[] scan.best.score scan.best.blocks scan.best.shifts[]
    scan.best.errors[] gate.settling_until gate.deferrals shapes.repetition shapes.matches
    shapes.inflation shapes.candidate.span shapes.martingales[] scan.relapse last_change.drift_until
    last_change.gradual last_change.direction[] last_change.pacf[] hindsight.former[]
    hindsight.claimed[] threshold.by_false_alarms threshold.by_near_misses threshold.near_miss
    threshold.near_miss_at hindsight.switches hindsight.switching_since hindsight.cycle
    gate.cycle_until gate.floor_rests_until
"""
_FORMAT_2 = """
    stamp pending inputs.ring.count inputs.ring.stored inputs.ring.slot inputs.ring.values[]
    inputs.ring.skipped inputs.ring.last_gap inputs.ring.gaps[] inputs.ring.repeats
    inputs.tuning.transformed inputs.tuning.window inputs.tuning.max_lag inputs.tuning.tapered
    inputs.tuning.difference inputs.tuning.power inputs.tuning.band inputs.tuning.budget
    inputs.tuning.pinned inputs.tuning.kinds inputs.tuning.min_shift inputs.tuning.accompanied
    inputs.regime.start inputs.regime.has_baseline inputs.regime.fitted_at inputs.regime.refitted
    inputs.regime.maturity inputs.regime.pacf[] inputs.lattice.centre inputs.lattice.gain
    inputs.lattice.quantisation inputs.lattice.spread inputs.lattice.innovation_sd
    inputs.lattice.reflections[] inputs.block.whole inputs.block.replayed inputs.block.oldest
    inputs.block.newest inputs.block.running_mean inputs.block.statistics[]
    inputs.block.local_means[] inputs.block.backward[] inputs.block.innovations[] transform.primed
    transform.previous[] window.status window.centre window.gain window.origin window.rolled
    window.refresh_by_lag window.peak_energy window.pacf[] window.sums_by_lag[] flags.settled[]
    flags.evidence[] flags.left_at[] flags.settled_pacf[] flags.crossed[] scan.candidate.score
    scan.candidate.span scan.evidence.sums.blocks scan.evidence.sums.clear
    scan.evidence.sums.learned scan.evidence.sums.means[] scan.evidence.sums.totals[]
    scan.evidence.sums.latest[] scan.evidence.sums.batches[] scan.evidence.sums.by_scale[]
    scan.evidence.sums.squares[] scan.evidence.variance.values[] scan.evidence.effects.weights[]
    scan.evidence.effects.unresolved[] scan.evidence.jumps.squares scan.evidence.jumps.record
    scan.evidence.jumps.levels[] scan.best.score scan.best.blocks scan.best.brief_score
    scan.best.shifts[] scan.best.errors[] scan.relapse scan.recovered noise_floor.candidate.score
    noise_floor.candidate.span noise_floor.blocks noise_floor.mean noise_floor.variance
    noise_floor.record noise_floor.loudness[] shapes.candidate.score shapes.candidate.span
    shapes.repetition shapes.matches shapes.inflation shapes.martingales[] threshold.by_false_alarms
    threshold.by_near_misses threshold.near_miss threshold.near_miss_at gate.settling_until
    gate.deferrals gate.cycle_until gate.floor_rests_until alarm.firing alarm.score
    hindsight.switches hindsight.switching_since hindsight.cycle hindsight.former[]
    hindsight.claimed[] last_change.gradual last_change.drift_until last_change.direction[]
    last_change.pacf[] warm_length
"""
_FORMAT_3 = """
    stamp pending inputs.ring.count inputs.ring.stored inputs.ring.slot inputs.ring.values[]
    inputs.ring.skipped inputs.ring.last_gap inputs.ring.gaps[] inputs.ring.repeats
    inputs.tuning.transformed inputs.tuning.window inputs.tuning.max_lag inputs.tuning.tapered
    inputs.tuning.difference inputs.tuning.power inputs.tuning.band inputs.tuning.budget
    inputs.tuning.pinned inputs.tuning.kinds inputs.tuning.min_shift inputs.tuning.accompanied
    inputs.tuning.alert_on_known inputs.regime.start inputs.regime.has_baseline
    inputs.regime.is_remembered inputs.regime.cuts inputs.regime.soon inputs.regime.brief_run
    inputs.regime.fitted_at inputs.regime.refitted inputs.regime.maturity inputs.regime.pacf[]
    inputs.lattice.centre inputs.lattice.gain inputs.lattice.quantisation inputs.lattice.spread
    inputs.lattice.innovation_sd inputs.lattice.reflections[] inputs.block.whole
    inputs.block.replayed inputs.block.oldest inputs.block.newest inputs.block.broken
    inputs.block.fed inputs.block.running_mean inputs.block.statistics[] inputs.block.local_means[]
    inputs.block.backward[] inputs.block.innovations[] inputs.activity.resolution
    inputs.activity.blocks inputs.activity.on_lines transform.primed transform.previous[]
    window.status window.centre window.gain window.origin window.rolled window.refresh_by_lag
    window.peak_energy window.pacf[] window.sums_by_lag[] flags.settled[] flags.evidence[]
    flags.left_at[] flags.settled_pacf[] flags.crossed[] scan.candidate.score scan.candidate.span
    scan.evidence.sums.blocks scan.evidence.sums.clear scan.evidence.sums.learned
    scan.evidence.sums.means[] scan.evidence.sums.totals[] scan.evidence.sums.latest[]
    scan.evidence.sums.batches[] scan.evidence.sums.by_scale[] scan.evidence.sums.squares[]
    scan.evidence.variance.values[] scan.evidence.effects.weights[]
    scan.evidence.effects.unresolved[] scan.best.score scan.best.blocks scan.best.brief_score
    scan.best.shifts[] scan.best.errors[] scan.relapse scan.recovered noise_floor.candidate.score
    noise_floor.candidate.span noise_floor.blocks noise_floor.mean noise_floor.variance
    noise_floor.record noise_floor.loudness[] shapes.candidate.score shapes.candidate.span
    shapes.repetition shapes.matches shapes.inflation shapes.martingales[] jumps.candidate.score
    jumps.candidate.span jumps.size jumps.blocks jumps.samples jumps.usual jumps.record
    jumps.roughness jumps.levels[] stillness.candidate.score stillness.candidate.span
    stillness.is_still stillness.value stillness.slack stillness.until envelope.candidate.score
    envelope.candidate.span envelope.bound envelope.features.end envelope.features.blocks
    envelope.features.deviation envelope.features.values[] envelope.features.rows[] envelope.age
    envelope.learned envelope.deviation envelope.wander envelope.last_mean envelope.paused
    envelope.episode_until envelope.episode_is_known envelope.level_known_until envelope.doubles_at
    envelope.means[] envelope.known[] envelope.recent[] envelope.anchor[] envelope.earlier[]
    envelope.own[] envelope.next_anchor[] envelope.episode[] threshold.by_near_misses
    threshold.near_miss threshold.near_miss_at gate.settling_until gate.alarms gate.warming_until
    gate.put_off_until gate.deferrals gate.floor_rests_until alarm.firing alarm.score
    memory.behaviours.due memory.behaviours.current memory.behaviours.entered
    memory.behaviours.is_exact memory.behaviours.was_abrupt memory.behaviours.strayed_at
    memory.behaviours.brief_ones memory.behaviours.episode_of memory.behaviours.numbered
    memory.behaviours.teaching memory.behaviours.rows[] memory.unrest.value last_change.gradual
    last_change.drift_until last_change.direction[] last_change.pacf[] warm_length
"""
_FORMAT_4 = """
    stamp pending inputs.ring.count inputs.ring.stored inputs.ring.slot inputs.ring.values[]
    inputs.ring.skipped inputs.ring.last_gap inputs.ring.gaps[] inputs.ring.repeats
    inputs.tuning.transformed inputs.tuning.window inputs.tuning.max_lag inputs.tuning.tapered
    inputs.tuning.difference inputs.tuning.power inputs.tuning.band inputs.tuning.budget
    inputs.tuning.log_budget inputs.tuning.pinned inputs.tuning.kinds inputs.tuning.min_shift
    inputs.tuning.accompanied inputs.tuning.alert_on_known inputs.regime.start
    inputs.regime.has_baseline inputs.regime.is_remembered inputs.regime.cuts inputs.regime.soon
    inputs.regime.brief_run inputs.regime.fitted_at inputs.regime.refitted inputs.regime.maturity
    inputs.regime.pacf[] inputs.lattice.centre inputs.lattice.gain inputs.lattice.quantisation
    inputs.lattice.spread inputs.lattice.innovation_sd inputs.lattice.reflections[]
    inputs.block.whole inputs.block.replayed inputs.block.oldest inputs.block.newest
    inputs.block.broken inputs.block.fed inputs.block.running_mean inputs.block.statistics[]
    inputs.block.local_means[] inputs.block.backward[] inputs.block.innovations[]
    inputs.activity.resolution inputs.activity.blocks inputs.activity.on_lines
    inputs.features.blocks inputs.features.first inputs.features.roughness inputs.features.levels[]
    inputs.features.values[] inputs.features.rows[] transform.primed transform.previous[]
    window.status window.centre window.gain window.origin window.rolled window.refresh_at
    window.peak_energy window.pacf[] window.sums[] flags.settled[] flags.evidence[] flags.left_at[]
    flags.settled_pacf[] flags.crossed[] scan.candidate.score scan.candidate.span
    scan.evidence.sums.blocks scan.evidence.sums.clear scan.evidence.sums.learned
    scan.evidence.sums.means[] scan.evidence.sums.totals[] scan.evidence.sums.latest[]
    scan.evidence.sums.batches[] scan.evidence.sums.checkpoints[] scan.evidence.sums.squares[]
    scan.evidence.variance.values[] scan.evidence.effects.weights[] scan.evidence.effects.wander
    scan.best.score scan.best.blocks scan.best.brief_score scan.best.shifts[] scan.best.errors[]
    scan.relapse scan.recovered noise_floor.candidate.score noise_floor.candidate.span
    noise_floor.blocks noise_floor.mean noise_floor.variance noise_floor.record
    noise_floor.loudness[] shapes.candidate.score shapes.candidate.span shapes.repetition
    shapes.matches shapes.inflation shapes.martingales[] jumps.candidate.score jumps.candidate.span
    jumps.blocks jumps.samples jumps.usual jumps.record jumps.roughness jumps.sizes[]
    stillness.candidate.score stillness.candidate.span stillness.is_still stillness.value
    stillness.slack stillness.until envelope.candidate.score envelope.candidate.span envelope.bound
    envelope.blocks envelope.age envelope.learned envelope.deviation envelope.wander
    envelope.last_mean envelope.paused envelope.episode_until envelope.episode_is_known
    envelope.level_known_until envelope.doubles_at envelope.means[] envelope.known[]
    envelope.recent[] envelope.anchor[] envelope.earlier[] envelope.own[] envelope.next_anchor[]
    envelope.episode[] threshold.by_near_misses threshold.near_miss threshold.near_miss_at
    gate.settling_until gate.alarms gate.warming_until gate.put_off_until gate.deferrals
    alarm.firing alarm.score last_change.gradual last_change.drift_until last_change.direction[]
    last_change.pacf[] memory.behaviours.due memory.behaviours.current memory.behaviours.entered
    memory.behaviours.is_exact memory.behaviours.was_abrupt memory.behaviours.strayed_at
    memory.behaviours.brief_ones memory.behaviours.episode_of memory.behaviours.numbered
    memory.behaviours.teaching memory.behaviours.rows[] memory.unrest.value warm_length
"""
FORMATS = {1: _FORMAT_1.split(), 2: _FORMAT_2.split(), 3: _FORMAT_3.split(), 4: _FORMAT_4.split()}
STATE_VERSION = max(FORMATS)


def version_of(saved: Floats) -> int:
    return max(1, -int(saved[0]))


def saved_layout(saved: Floats) -> Layout:
    version = version_of(saved)
    return _layout_1(saved) if version == 1 else read_layout(saved, FORMATS[version])


def _layout_1(saved: Floats) -> Layout:
    """Format 1 held each run's start and end, and kept some fields within others."""
    layout, offset = {}, 0
    for name in FORMATS[1]:
        if name.endswith("[]"):
            layout[name[:-2]] = (int(saved[offset]), int(saved[offset + 1] - saved[offset]))
        else:
            layout[name] = (offset, 1)
        offset += 1 + name.endswith("[]")
    look, lags = layout["look"][0], layout["flags.settled"][1]
    return layout | {
        "transform.previous": (layout["transform.previous"][0], 4),
        "window.status": (look, 1),
        "noise_floor.blocks": layout["scan.evidence.sums.blocks"],
        "window.pacf": (look + 5, lags),
    }

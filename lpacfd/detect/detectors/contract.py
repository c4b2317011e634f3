"""The shape of a detector. It is a module with:

- a record of its own, whose `candidate` field is a `Candidate`;
- `reset(own)`, which forgets what it has learned of the regime;
- `update(own, inputs, threshold, calm)`, which takes the latest block and sets `candidate`.

A detector reads `Inputs`, and writes only its own record. Whether its candidate becomes an alarm
is for `policy` to say. `calm` says that no test is near its threshold, so that it may save work.
"""

from lpacfd.detect.baseline.block import Block
from lpacfd.detect.baseline.lattice import Lattice
from lpacfd.detect.baseline.regime import Regime
from lpacfd.detect.signal.activity import Activity
from lpacfd.detect.signal.features import Features
from lpacfd.detect.signal.ring import Ring
from lpacfd.detect.tuning import Tuning
from lpacfd.jit.records import Record


class Inputs(Record):
    ring: Ring
    tuning: Tuning
    regime: Regime
    lattice: Lattice
    block: Block
    activity: Activity
    features: Features


class Candidate(Record):
    score: float
    """The evidence as of this block, where 1 is the alarm threshold."""
    span: int
    """How many of the latest values it rests on."""

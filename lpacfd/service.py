"""What sources and routes may ask of the running daemon. All of it is safe from any thread."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

if TYPE_CHECKING:
    from lpacfd.config.schema import Config
    from lpacfd.engine.engine import Engine
    from lpacfd.engine.events import SeriesEvent
    from lpacfd.engine.history import History
    from lpacfd.readings.batch import Batch, Drops, Receipt
    from lpacfd.readings.keys import SeriesKey
    from lpacfd.store.incident import Incident, Review
    from lpacfd.store.saved_incidents import Selected, Selection
    from lpacfd.store.saved_mutes import Mute

T = TypeVar("T")

MAX_MUTES = 200


class Sink(Protocol):
    """Where a source puts its readings."""

    def submit(
        self,
        batch: Batch,
        source: str,
        cursor: str | None = None,
        on_stored: Callable[[Drops], None] | None = None,
    ) -> Future[Receipt]:
        """Queue a batch, without blocking. Batches are applied in the order submitted.

        The future is done once the readings would survive `kill -9` and have reached their
        monitors. A full queue raises `Unavailable`; a failing disk raises it or fails the future
        with it. Either way nothing was taken or counted. `cursor` is stored with the batch.

        `on_stored` is called earlier, on the engine's thread, when the readings would survive but
        have yet to reach their monitors. It is given the drops that are known by then.
        """

    def cursor(self, source: str) -> str | None:
        """The last cursor that was stored for this source, such as a position in a file."""

    def retire(self, silent: list[SeriesKey], mistaken: list[SeriesKey]) -> Future[None]:
        """These series will get no readings for now, so they need not wait to turn stale.

        The `silent` are known to have lost their sender. The `mistaken` were made before their
        readings could be told apart, and are removed unless they have ever been live.
        """

    def report(self, source: str, up: bool, detail: str = "") -> None:
        """Say whether the source is connected, and if not why. `detail` holds no secrets."""


class Source(Protocol):
    def start(self) -> None:
        """Begin, on a thread of the source's own. A peer that is down is no error."""

    def stop(self) -> None:
        """Stop reading, settle what was submitted, and return within a few seconds."""


@dataclass
class SourceStatus:
    name: str
    up: bool = True
    detail: str = ""
    accepted: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    """The latest few causes of drops, in words."""


@dataclass
class ReceiverStatus:
    name: str
    """Names one receiver, without the secret parts of its URL."""
    delivered: int = 0
    failures: int = 0
    discarded: int = 0
    pending: int = 0
    oldest_pending: float = 0.0
    """Seconds for which the oldest notice has been overdue."""
    problem: str | None = None
    """Why deliveries are failing, while they are."""


@dataclass
class Health:
    """A copy of the daemon's own figures. Times are seconds since 1970."""

    not_ready: str | None = None
    """Why readings are being refused, if they are."""
    starting: bool = False
    """It is compiling or restoring its state, so whatever needs the engine waits."""
    sources: list[SourceStatus] = field(default_factory=list)
    receivers: list[ReceiverStatus] = field(default_factory=list)
    firing: frozenset[str] = frozenset()
    """The ids of the series that have a firing alert."""
    muted: frozenset[str] = frozenset()
    """The ids of the series that a mute covers."""
    queued_readings: int = 0
    refused_batches: int = 0
    store_up: bool = True
    store_bytes: int = 0
    checkpoint_age: float = 0.0
    """Seconds for which the oldest reading that is in no checkpoint has waited."""
    reload_ok: bool = True
    reloads_succeeded: int = 0
    reloads_failed: int = 0
    last_reload_success: float = 0.0


class MuteInForce(NamedTuple):
    mute: Mute
    series: int
    """How many series it covers."""


class Desk(Protocol):
    """What people do about incidents. A write is done once it would survive `kill -9`."""

    def incidents(self, selection: Selection) -> Future[Selected]: ...

    def find(self, ids: Sequence[str]) -> Future[list[Incident]]: ...

    def review(self, ids: Sequence[str], review: Review | None) -> Future[list[Incident]]:
        """None takes reviews back. Gives the incidents that were found, as they now stand."""

    def mutes(self) -> Future[list[MuteInForce]]: ...

    def mute(self, mute: Mute) -> Future[MuteInForce | None]:
        """None if there are `MAX_MUTES` already."""

    def unmute(self, mute_id: str) -> Future[bool]: ...


@dataclass
class SeriesChanges:
    """What other `monitors` do to the series."""

    afresh: list[SeriesKey] = field(default_factory=list)
    """They start afresh, or are now ignored."""
    resumed: list[SeriesKey] = field(default_factory=list)
    """They go on from baselines that earlier settings had displaced."""


@dataclass
class Reloaded:
    needs_restart: list[str]
    series: SeriesChanges


class Service(Sink, Protocol):
    """The daemon as the HTTP routes see it."""

    @property
    def config(self) -> Config:
        """The config in force. A reload swaps it, so look it up for each request."""

    @property
    def desk(self) -> Desk: ...

    def health(self) -> Health: ...

    def inspect(self, read: Callable[[Engine], T]) -> Future[T]:
        """Run `read` on the engine's own thread, between batches. It changes nothing."""

    def relearn(self, series_id: str) -> Future[bool]:
        """Forget the series' baseline and learn a new one. False if there is no such series."""

    def delete(self, series_id: str) -> Future[bool]: ...

    def events(
        self,
        *,
        kinds: Sequence[str] = (),
        series: str | None = None,
        since: int | None = None,
        until: int | None = None,
        known: bool | None = None,
        after: str | None = None,
        limit: int = 1000,
    ) -> Future[list[SeriesEvent]]:
        """Events in the order raised. `series` is a name or an id, and times are in ns.

        With `after` or `since` these are the first `limit` that match, otherwise the last.
        An `after` that names no stored event fails with `InputError`.
        """

    def last_events(
        self, series_ids: Sequence[str], known: bool = False
    ) -> Future[dict[str, SeriesEvent]]:
        """By series id, the latest alarm or recovery; or with `known`, the latest known change."""

    def event(self, event_id: str) -> Future[tuple[SeriesEvent, History | None] | None]:
        """One event, and the readings kept around it."""

    def reload(self) -> Future[Reloaded]:
        """A bad config changes nothing, and is an `InputError`."""

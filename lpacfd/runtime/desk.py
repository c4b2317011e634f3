"""What people do about incidents: look them up, review them, and mute series."""

import sqlite3
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from msgspec.structs import replace

from lpacfd.runtime.journal import Journal
from lpacfd.runtime.worker import Worker
from lpacfd.service import MAX_MUTES, MuteInForce
from lpacfd.store import saved_incidents
from lpacfd.store.incident import Incident, Review
from lpacfd.store.saved_incidents import Selected, Selection
from lpacfd.store.saved_mutes import Mute


class IncidentDesk:
    """The `Desk` of a running daemon."""

    def __init__(
        self,
        write: Callable[[Callable[[Worker], Any]], Future[Any]],
        query: Callable[[Callable[[sqlite3.Connection], Any]], Future[Any]],
    ) -> None:
        self._write = write
        self._query = query

    def incidents(self, selection: Selection) -> Future[Selected]:
        return self._query(lambda connection: saved_incidents.select(connection, selection))

    def find(self, ids: Sequence[str]) -> Future[list[Incident]]:
        return self._query(lambda connection: saved_incidents.find(connection, ids))

    def review(self, ids: Sequence[str], review: Review | None) -> Future[list[Incident]]:
        return self._write(lambda worker: worker.write(lambda it: _review(it, ids, review)))

    def mutes(self) -> Future[list[MuteInForce]]:
        return self._write(lambda worker: _in_force(worker.journal))

    def mute(self, mute: Mute) -> Future[MuteInForce | None]:
        def add(worker: Worker) -> MuteInForce | None:
            if len(_in_force(worker.journal)) >= MAX_MUTES:
                return None
            worker.write(lambda journal: _save(journal, mute))
            return MuteInForce(mute, worker.journal.alerting.muting.count(mute.id))

        return self._write(add)

    def unmute(self, mute_id: str) -> Future[bool]:
        def end(worker: Worker) -> bool:
            if mute := worker.journal.alerting.muting.mutes.get(mute_id):
                # It is deleted as any that has lapsed is, once its series are learning again.
                worker.write(lambda journal: _save(journal, replace(mute, ends_at=0)))
            return mute is not None

        return self._write(end)


def _review(journal: Journal, ids: Sequence[str], review: Review | None) -> list[Incident]:
    with journal.settling() as connection:
        incidents = saved_incidents.find(connection, ids)
    journal.teach(
        [event for each in incidents for event in each.events], review.verdict if review else None
    )
    with journal.settling() as connection:
        journal.alerting.review(incidents, review, time.time_ns())
        return saved_incidents.find(connection, ids)


def _save(journal: Journal, mute: Mute) -> None:
    with journal.settling():
        journal.alerting.save_mute(mute)


def _in_force(journal: Journal) -> list[MuteInForce]:
    muting, now = journal.alerting.muting, time.time_ns()
    active = (mute for mute in muting.mutes.values() if now < mute.ends_at)
    return [MuteInForce(mute, muting.count(mute.id)) for mute in active]

"""What a config would do to the series in its state folder. The store is only read."""

import sqlite3
from pathlib import Path

from lpacfd.config.schema import Config
from lpacfd.errors import LpacfdError
from lpacfd.runtime.switch import explain_changes, foresee
from lpacfd.store.database import Database
from lpacfd.store.folder import default_folder


def describe_store(config: Config) -> list[str]:
    database = Database(Path(config.state_dir or default_folder()).expanduser())
    try:
        if not database.exists():
            return []
        with database.reading() as connection:
            sentences = explain_changes(foresee(connection, config.monitors))
    except (LpacfdError, OSError, ValueError, sqlite3.Error) as error:
        return [f"warning   cannot tell what would start afresh; {database.path}: {error}"]
    return [f"stored    {each}" for each in sentences or ["every series keeps its baseline"]]

"""The private copy that a run writes to, and its atomic publication.

Copying a large warehouse every night would cost more than the night's work. So the file that a publication replaces
is kept as a spare, and the next run catches it up by the rows of that one run. If anything is in doubt (a reader
still has the spare open, somebody wrote to the published file, a run was killed), the published file is copied.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from varsleuth.warehouse import schema, tables
from varsleuth.warehouse.disk import is_ours_alone, replace_when_free, sync_file, sync_folder
from varsleuth.warehouse.files import WRITING, ForeignLog, Locked, attach, connect, refusing_damage
from varsleuth.warehouse.store import Warehouse
from varsleuth.warehouse.tables.record import INPUT_DIGESTS, LOGS

# A draft is thrown away after a crash, so it needs no log to recover from.
DRAFTING = f"{WRITING}, RECOVERY_MODE 'no_wal_writes'"


class Draft:
    """Only the holder of the book's lock may make one."""

    def __init__(self, published: Path, state: Path) -> None:
        self.published = published
        self.path = state / "draft.duckdb"
        self._spare = state / "spare.duckdb"
        self._spare_note = state / "spare.txt"
        self._migrated = False
        self._opened_on: tuple[int, ...] | None = None
        self._connection: duckdb.DuckDBPyConnection | None = None

    def open(self) -> Warehouse:
        self.discard()
        if not self.published.exists():
            self._connection = connect(self.path, DRAFTING)
            schema.create(self._connection)
            return Warehouse(self._connection)
        self._opened_on = _state(self.published)
        self._connection = self._caught_up_spare()
        if self._connection is None:
            self.discard()
            self._spare.unlink(missing_ok=True)
            shutil.copyfile(self.published, self.path)
            with refusing_damage(self.published):
                self._connection = connect(self.path, DRAFTING)
        self._migrated = schema.migrate(self._connection, self.published)
        return Warehouse(self._connection)

    def reclaim(self) -> None:
        """Free the space of deleted rows, so that replacing them does not double the file."""
        assert self._connection
        self._connection.execute("CHECKPOINT warehouse")

    def publish(self) -> None:
        assert self._connection
        self.reclaim()
        self._connection.close()
        sync_file(self.path)
        self._spare_note.unlink(missing_ok=True)
        self._spare.unlink(missing_ok=True)
        if self.published.exists():
            shutil.copymode(self.published, self.path)
            # What somebody wrote to the published file during this run must not come back with the spare.
            if not self._migrated and not self.published.is_symlink() and _state(self.published) == self._opened_on:
                with suppress(OSError):  # not every file system has hard links
                    os.link(self.published, self._spare)
        # The log of somebody's write connection belongs to the old file, and must not be replayed on the new one.
        with suppress(FileNotFoundError):
            replace_when_free(Path(f"{self.published}.wal"), self.path.with_name("outside-writes.wal"))
        replace_when_free(self.path, self.published)
        sync_folder(self.published.parent)
        with suppress(OSError):
            self._spare_note.write_text(self._stamp())

    def discard(self) -> None:
        if self._connection:
            with suppress(duckdb.Error):
                self._connection.execute("PRAGMA disable_checkpoint_on_shutdown")
            self._connection.close()
        self.path.unlink(missing_ok=True)
        Path(f"{self.path}.wal").unlink(missing_ok=True)
        shutil.rmtree(f"{self.path}.tmp", ignore_errors=True)

    def _stamp(self) -> str:
        return repr([schema.current_version(), _state(self.published), _state(self._spare)])

    def _caught_up_spare(self) -> duckdb.DuckDBPyConnection | None:
        try:
            if self._spare_note.read_text() != self._stamp() or not is_ours_alone(self._spare):
                return None
            self._spare.replace(self.path)
            self._connection = connect(self.path, DRAFTING)
            attach(self._connection, self.published, "published", "READ_ONLY")
            _copy_last_run(self._connection)
            return self._connection.execute("DETACH published")
        except (OSError, Locked, ForeignLog, duckdb.Error):
            return None


@contextmanager
def drafting(published: Path, state: Path) -> Iterator[Draft]:
    draft = Draft(published, state)
    try:
        yield draft
    finally:
        draft.discard()


def _copy_last_run(connection: duckdb.DuckDBPyConnection) -> None:
    [(number, first)] = connection.execute(
        "SELECT run_number, first_day FROM published.runs ORDER BY run_number DESC LIMIT 1"
    ).fetchall()
    computed = "SELECT unnest(tables), first_day FROM published.run_stages WHERE run_number = ? AND first_day NOT NULL"
    first_days = dict(connection.execute(computed, [number]).fetchall())
    # A stage also writes rows dated before its first day: a holiday's, or the warm-up's. It leaves alone only what was
    # known by an earlier trading day, and the digests are dated on trading days.
    day_before = "SELECT max(date) FROM published.input_digests WHERE date < ?"
    kept = {day: connection.execute(day_before, [day]).fetchall()[0][0] for day in {first, *first_days.values()}}
    changed = {}
    for table in tables.TABLES:
        last_kept = kept[first_days.get(table.name, first)]
        changed[table] = f"{table.known} > DATE '{last_kept}'" if last_kept else "true"
    changed |= {INPUT_DIGESTS: "true"} | dict.fromkeys(LOGS, f"run_number = {int(number)}")
    # Most books leave many tables empty in both files. The size counts deleted rows too, so it is never too low.
    listing = connection.execute("SELECT table_name FROM duckdb_tables() WHERE estimated_size IS DISTINCT FROM 0")
    in_use = {name for (name,) in listing.fetchall()}
    statements = [
        f"DELETE FROM {table.name} WHERE {rows}; INSERT INTO {table.name} FROM published.{table.name} WHERE {rows}"
        for table, rows in changed.items()
        if table.name in in_use
    ]
    connection.execute(";".join(["BEGIN", *statements, "COMMIT"]))


def _state(path: Path) -> tuple[int, ...]:
    stat = path.stat()
    return stat.st_ino, stat.st_size, stat.st_mtime_ns

"""The store as a part of the daemon."""

import errno
import sqlite3
from pathlib import Path

import structlog

from outstation.adapters.site import Site, StartError
from outstation.adapters.store.database import Contents, Damaged, Database, Refused
from outstation.adapters.store.journal import Batch
from outstation.adapters.store.restoring import Restored, restore
from outstation.adapters.store.writer import Writer, reason_of
from outstation.config import Config

log = structlog.get_logger()

_EXAMPLES = 5


def store_path(config: Config) -> Path | None:
    name = "state.sqlite" if config.shard is None else f"state-{config.shard}.sqlite"
    return config.state_dir and config.state_dir / name


class Store:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._writer: Writer | None = None

    async def start(self) -> None:
        """It never yields to the loop: no new event may get ahead of the restored ones."""
        path = store_path(self._site.config)
        if path is None:
            return
        database, contents = self._open(path)
        plant = self._site.plant
        restored = restore(plant, contents)
        database.offset = restored.offset
        writer = self._writer = Writer(database, plant, self._site.tally)
        writer.journal.resume(restored.events)
        writer.begin(restored.removal)
        self._report(path, restored)

    async def reload(self) -> None:
        path, old = store_path(self._site.config), self._writer
        if old:
            old.journal.look_around()
        if _same(path, old and old.database.path):
            return
        try:
            new = self._move_to(path) if path else None
        except StartError as error:
            self._site.tally.store_errors += 1
            log.error("state_dir stays as it was", reason=str(error))
            return
        self._writer = new
        if old:
            await old.stop()
            log.info("this store is no longer kept up", file=str(old.database.path))
        if not new:
            self._site.tally.store_failing = False

    async def stop(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            await writer.stop()

    def _move_to(self, path: Path) -> Writer:
        database, contents = self._open(path)
        if contents.points or contents.events:
            try:
                aside = database.set_aside()
            except OSError as error:
                database.close()
                raise StartError(f"cannot set {path} aside: {reason_of(error)}") from None
            log.warning("the new state_dir had a store; it was not read", kept_as=str(aside))
        writer = Writer(database, self._site.plant, self._site.tally)
        writer.begin(Batch())
        return writer

    def _open(self, path: Path) -> tuple[Database, Contents]:
        database = Database(path)
        try:
            database.lock()
            return database, self._read(database)
        except Refused as refusal:
            database.close()
            raise StartError(str(refusal)) from None
        except (OSError, sqlite3.Error) as error:
            database.close()
            full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
            if full and not path.exists():
                return database, Contents([], {})  # the writer says so, and keeps trying
            raise StartError(f"cannot keep the state in {path}: {reason_of(error)}") from None

    def _read(self, database: Database) -> Contents:
        try:
            return database.read()
        except Damaged as damage:
            self._site.tally.store_errors += 1
            log.error(
                "the store is damaged; starting without it",
                file=str(database.path),
                reason=str(damage),
                kept_as=str(database.set_aside()),
            )
            return Contents([], {})

    def _report(self, path: Path, restored: Restored) -> None:
        events = sum(map(len, restored.events.values()))
        log.info("keeping the state", file=str(path), values=restored.values, events=events)
        dropped = self._site.tally.dropped
        if unfit := restored.unfit_values:
            dropped["stored_values"] += len(unfit)
            log.warning(
                "stored values were dropped: no point has their station, address and type",
                count=len(unfit),
                first=", ".join(unfit[:_EXAMPLES]),
            )
        if by_link := restored.unfit_events:
            dropped["stored_events"] += by_link.total()
            log.warning(
                "stored events were dropped: their point, link or redundancy group is gone",
                count=by_link.total(),
                links=", ".join(link for link, _ in by_link.most_common(_EXAMPLES)),
            )


def _same(one: Path | None, other: Path | None) -> bool:
    return (one and one.resolve()) == (other and other.resolve())

"""The daemon as a process: signals, readiness and the supervisor."""

import asyncio
import gc
import signal
from collections.abc import Callable
from pathlib import Path

from outstation import __version__
from outstation.adapters import logs, systemd
from outstation.adapters.journal import Journal
from outstation.adapters.logs import log
from outstation.adapters.site import Site, StartError
from outstation.cli.announcement import ReadyFile, greeting, summary
from outstation.cli.common import Failure
from outstation.config import Config
from outstation.daemon import Daemon

_LONGEST_LOOK = 0.25


class Service:
    def __init__(
        self,
        load: Callable[[], Config],
        log_level: str,
        log_format: str,
        trace: bool,
        ready_file: Path | None,
    ) -> None:
        self._load = load
        self._throttle = logs.configure(log_level, log_format)
        self._greets = log_format == "text"
        self._trace = trace
        self._ready_file = ReadyFile(ready_file)

    def run(self) -> None:
        """Raises `Failure`."""
        asyncio.run(self._serve(self._load()))

    async def _serve(self, config: Config) -> None:
        loop, stop, hung_up = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()
        loop.add_signal_handler(signal.SIGINT, stop.set)
        loop.add_signal_handler(signal.SIGTERM, stop.set)
        loop.add_signal_handler(signal.SIGHUP, hung_up.set)
        daemon = Daemon(config)
        del config  # or its points would outlive a reload
        journal = Journal(daemon.site, self._throttle, self._trace)
        tasks = [asyncio.create_task(systemd.feed_watchdog())]
        try:
            await daemon.start()
            self._announce(daemon.site, "serving")
            if self._greets:
                print(greeting(daemon.site), flush=True)
            tasks.append(asyncio.create_task(self._mark_ready(daemon.site)))
            tasks.append(asyncio.create_task(self._reload_on(hung_up, daemon)))
            tasks.append(asyncio.create_task(_until(stop)))
            await _until_one_fails_or(tasks[-1], tasks)
        except StartError as error:
            raise Failure(error) from None
        finally:
            systemd.stopping()
            for task in tasks:
                task.cancel()
            self._ready_file.remove()
            await daemon.stop()
            journal.reckon()
        log.info("stopped")

    def _announce(self, site: Site, message: str) -> None:
        for notice in site.config.notices:
            log.warning("notice", text=notice)
        log.info(message, version=__version__, what=summary(site))
        systemd.ready(summary(site))
        # What is loaded stays; looking through it for garbage would only hold up the links.
        gc.freeze()

    async def _mark_ready(self, site: Site) -> None:
        pause = 0.002
        while site.unready:
            await asyncio.sleep(pause)
            pause = min(pause * 1.2, _LONGEST_LOOK)
        self._ready_file.write(site)

    async def _reload_on(self, hung_up: asyncio.Event, daemon: Daemon) -> None:
        site = daemon.site
        while await hung_up.wait():
            hung_up.clear()
            systemd.reloading()
            try:
                await daemon.reload(await asyncio.to_thread(self._load))
            except (Failure, StartError) as error:
                site.tally.reloads["refused"] += 1
                log.error("reload refused; the old configuration stays", reason=str(error))
                systemd.ready(f"{summary(site)}; the last reload was refused")
            else:
                site.tally.reloads["done"] += 1
                gc.unfreeze()
                gc.collect()
                self._ready_file.update(site)
                self._announce(site, "reloaded")


async def _until(event: asyncio.Event) -> None:
    await event.wait()


async def _until_one_fails_or(last: asyncio.Task[None], tasks: list[asyncio.Task[None]]) -> None:
    for finished in asyncio.as_completed(tasks):
        await finished
        if last.done():
            return

"""The listener, and the routes for those who supervise the daemon."""

import os

import structlog
from aiohttp import web

from outstation.adapters.site import Site, StartError
from outstation.config import Address

log = structlog.get_logger()

_PATIENCE_AT_STOP = 1.0


class Server:
    def __init__(self, site: Site) -> None:
        self._site = site
        app = web.Application()
        app.router.add_get("/metrics", self._metrics)
        app.router.add_get("/healthz", self._health)
        app.router.add_get("/readyz", self._readiness)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=_PATIENCE_AT_STOP)
        self._listener: web.TCPSite | None = None
        self._wanted: Address | None = None

    async def start(self) -> None:
        await self._runner.setup()
        await self._listen(self._site.config.http.listen)

    async def reload(self) -> None:
        before, wanted = self._wanted, self._site.config.http.listen
        if wanted == before:
            return
        # The old socket goes first: the new address may overlap it.
        if self._listener:
            await self._listener.stop()
            self._listener = self._wanted = None
        try:
            await self._listen(wanted)
        except StartError as error:
            log.error("the page keeps its address", reason=str(error))
            if before:
                await self._listen(before)

    async def stop(self) -> None:
        await self._runner.cleanup()

    async def _listen(self, address: Address) -> None:
        listener = web.TCPSite(self._runner, address.host, address.port)
        try:
            await listener.start()
        except OSError as error:
            await listener.stop()
            cause = os.strerror(error.errno) if (error.errno or 0) > 0 else error.strerror or error
            raise StartError(
                f"cannot listen for HTTP on {address}: {str(cause).lower()}; "
                "choose another address with --http or http.listen"
            ) from None
        self._listener, self._wanted = listener, address
        bound = Address(*self._runner.addresses[0][:2])
        self._site.addresses["http"] = str(bound)
        log.info("serving the page", url=f"http://{bound}/")

    async def _metrics(self, request: web.Request) -> web.Response:
        from outstation.adapters.metrics import render

        body, content_type = render(self._site)
        return web.Response(body=body, headers={"Content-Type": content_type})

    async def _health(self, request: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    async def _readiness(self, request: web.Request) -> web.Response:
        reasons = "".join(f"{part}: {why}\n" for part, why in self._site.unready.items())
        return web.Response(text=reasons or "ready\n", status=503 if reasons else 200)

"""hat-drivers as a server. It has no data model, so this keeps its values in a dict."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime

from hat.drivers import iec104, net

from benchmarks.peers.bridge import SPEC, STATIONS, connect

GOOD = iec104.MeasurementQuality(False, False, False, False, False)
values = dict.fromkeys(STATIONS[1], 0.0)
connections = set()


def report(ioa, cause, time=None):
    data = iec104.FloatingData(iec104.FloatingValue(values[ioa]), GOOD)
    return iec104.DataMsg(False, 0, 1, ioa, data, time, cause)


async def interrogate(connection, request):
    cause = iec104.DataResCause.INTERROGATED_STATION
    addresses = STATIONS[1]
    # In parts, so that a command need not wait for all of it.
    for start in range(0, len(addresses), 100):
        await connection.send([report(ioa, cause) for ioa in addresses[start : start + 100]])
    await connection.send([request._replace(cause=iec104.CommandResCause.ACTIVATION_TERMINATION)])


async def converse(connection, publish):
    confirmed = iec104.CommandResCause.ACTIVATION_CONFIRMATION
    connections.add(connection)
    with suppress(ExceptionGroup):
        async with asyncio.TaskGroup() as tasks:
            while True:
                for request in await connection.receive():
                    await connection.send([request._replace(cause=confirmed)])
                    if isinstance(request, iec104.InterrogationMsg):
                        tasks.create_task(interrogate(connection, request))
                    else:
                        publish(request.command.value.value)
    connections.remove(connection)


async def main():
    loop, changes = asyncio.get_running_loop(), asyncio.Queue()
    await iec104.listen(
        lambda connection: converse(connection, publish), net.TcpAddress("127.0.0.1", SPEC["port"])
    )
    publish = connect(lambda given: loop.call_soon_threadsafe(changes.put_nowait, given))
    while True:
        given = {int(name): value for name, value in (await changes.get()).items()}
        values.update(given)
        time = iec104.time_from_datetime(datetime.now(UTC))
        events = [report(ioa, iec104.DataResCause.SPONTANEOUS, time) for ioa in given]
        for connection in list(connections):
            with suppress(ConnectionError):
                await connection.send(events)


asyncio.run(main())

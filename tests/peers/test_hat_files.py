"""File transfer through hat-drivers' 104 link and ASDU codec. It has no procedure of its own."""

import asyncio
from random import Random

import pytest

from tests.support.daemon import FREE, running

apci = pytest.importorskip("hat.drivers.iec60870.apci")
hat = pytest.importorskip("hat.drivers.iec60870.encodings.iec104")
net = pytest.importorskip("hat.drivers.net")

IOA, NAME = 100, 1
# Its `ready` and `more_follows` are the bare bits, which the standard sets for the opposite.
READY, LAST_OF_DIRECTORY = False, True
CONTENT = Random(4).randbytes(70_000)


class Master:
    def __init__(self, connection):
        self._connection, self._codec = connection, hat.Encoder()

    async def send(self, kind, *fields, cause="FILE_TRANSFER", ioa=IOA):
        element = getattr(hat, f"IoElement_{kind}")(NAME, *fields)
        header = hat.Cause(hat.CauseType[cause], False, False, 0)
        asdu = hat.ASDU(hat.AsduType[kind], header, 1, [hat.IO(ioa, [element], None)])
        await self._connection.send(self._codec.encode_asdu(asdu))

    async def next(self, cause="FILE_TRANSFER"):
        """The next element with that cause, as its type and the fields after the name."""
        while True:
            asdu, rest = self._codec.decode_asdu(await self._connection.receive())
            assert not rest
            if asdu.cause.type.name == cause:
                ((address, (element,), _),) = asdu.ios
                assert (address, element[0]) == (IOA, NAME)
                return asdu.type.name, *element[1:]

    async def ask(self, kind, *fields):
        await self.send(kind, *fields)
        return await self.next()

    async def store(self, octets):
        assert await self.ask("F_FR_NA", len(octets), READY) == ("F_SC_NA", 0, 2)
        for number, section in enumerate((octets[:1000], octets[1000:]), 1):
            assert await self.ask("F_SR_NA", number, len(section), READY) == ("F_SC_NA", number, 6)
            for start in range(0, len(section), 200):
                await self.send("F_SG_NA", number, section[start : start + 200])
            verdict = await self.ask("F_LS_NA", number, 3, sum(section) % 256)
            assert verdict == ("F_AF_NA", number, 3)
        assert await self.ask("F_LS_NA", 3, 1, sum(octets) % 256) == ("F_AF_NA", 3, 1)

    async def fetch(self):
        kind, length, ready = await self.ask("F_SC_NA", 0, 1)
        assert (kind, ready) == ("F_FR_NA", READY)
        octets, offer = b"", await self.ask("F_SC_NA", 0, 2)
        while offer[0] == "F_SR_NA":
            number, section = offer[1], b""
            answer = await self.ask("F_SC_NA", number, 6)
            while answer[:2] == ("F_SG_NA", number):
                section += answer[2]
                answer = await self.next()
            assert offer[2:] == (len(section), READY)
            assert answer == ("F_LS_NA", number, 3, sum(section) % 256)
            octets, offer = octets + section, await self.ask("F_AF_NA", number, 3)
        assert (offer[0], *offer[2:], length) == ("F_LS_NA", 1, sum(octets) % 256, len(octets))
        await self.send("F_AF_NA", offer[1], 1)
        return octets


async def test_hat_stores_lists_and_fetches_a_file(tmp_path):
    path = tmp_path / "settings"
    station = {
        "name": "bay",
        "points": [{"ioa": 1, "type": "SP"}],
        "files": [{"ioa": IOA, "path": str(path), "writable": True}],
        "link": {"protocol": "iec104", "listen": FREE},
    }
    with running(tmp_path, {"stations": [station]}) as daemon:
        connection = await apci.connect(net.TcpAddress(*daemon.address()))
        try:
            async with asyncio.timeout(60):
                master = Master(connection)
                await master.store(CONTENT)
                assert path.read_bytes() == CONTENT
                await master.send("F_SC_NA", 0, 0, cause="REQUEST", ioa=0)
                listed = await master.next("REQUEST")
                assert listed[:5] == ("F_DR_TA", len(CONTENT), LAST_OF_DIRECTORY, False, False)
                assert await master.fetch() == CONTENT
        finally:
            await connection.async_close()

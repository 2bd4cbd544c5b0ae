"""What faults do to the frames of DNP3."""

from collections.abc import Collection
from random import Random

from outstation.dnp3.connection import Connection
from outstation.dnp3.frames import Secondary, parse
from outstation.faults.link import Dialect, flipped
from outstation.process.station import Station


class Dnp3(Dialect):
    """A skip gives the next response the application sequence number after its request's."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    @property
    def settled(self) -> bool:
        return True

    def skip(self) -> None:
        for link in self._connection.links:
            link.session.skips_sequence = True

    def hide_terminations(self, stations: Collection[Station]) -> None:
        """DNP3 has none."""

    def inbound(self, frame: bytes) -> bytes:
        return frame

    def outbound(self, frames: list[bytes]) -> list[bytes]:
        if not self.withholding:
            return frames
        return [frame for frame in frames if parse(frame).control != Secondary.ACK]

    def damage(self, frame: bytes, random: Random) -> bytes:
        return flipped(frame, random.randrange(len(frame)), random)

"""c104 as master: `python c104_master.py PORT COMMAND_IOA`.

It interrogates station 1, opens a breaker with select-before-operate, and then waits for its input
to end. Each point that it receives is printed as a line of JSON. It has a process of its own, since
a hang in its native threads could not be interrupted.
"""

import faulthandler
import json
import sys
import time
from queue import SimpleQueue

from c104 import (
    Client,
    CommandMode,
    Connection,
    ConnectionState,
    Cot,
    Double,
    IncomingMessage,
    Information,
    Init,
    Point,
    ResponseState,
    Station,
    Type,
    Umc,
)

CONFIRMED, TERMINATED = 7, 10
DOUBLE_COMMAND, INTERROGATION = 46, 100
APCI = 6


def say(**fields):
    sys.stdout.write(json.dumps(fields) + "\n")
    sys.stdout.flush()


def report(message):
    value = message.info.value
    value = value.name if isinstance(value, Double) else value
    value = value if isinstance(value, float) else str(value)
    say(ioa=message.io_address, cause=int(message.cot), value=value)


class Master:
    """c104 insists on the names and annotations of its callbacks' parameters."""

    def __init__(self, port):
        self._answers = SimpleQueue()
        self.client = Client()
        self.client.on_new_point(self._discovered)
        self._link = self.client.add_connection("127.0.0.1", port, init=Init.MUTED)
        self._link.on_receive_raw(self._overheard)
        self._link.on_unexpected_message(self._unexpected)
        self._station = self._link.add_station(1)

    def start(self):
        self.client.start()
        while (state := self._link.state) != ConnectionState.OPEN:
            if state == ConnectionState.OPEN_MUTED:
                self._link.unmute()  # its first STARTDT can get lost
            time.sleep(0.1)

    def interrogate(self):
        self._link.interrogation(1, wait_for_response=False)
        self._expect(INTERROGATION, [CONFIRMED, TERMINATED])

    def open_breaker(self, ioa):
        breaker = self._station.add_point(ioa, Type.C_DC_NA_1)
        breaker.value, breaker.command_mode = Double.OFF, CommandMode.SELECT_AND_EXECUTE
        breaker.transmit(Cot.ACTIVATION)
        self._expect(DOUBLE_COMMAND, [CONFIRMED, CONFIRMED, TERMINATED])

    def _expect(self, kind, causes):
        found = [self._answers.get() for _ in causes]
        if found != [(kind, cause) for cause in causes]:
            sys.exit(f"expected type {kind} with the causes {causes}, not {found}")

    def _overheard(self, connection: Connection, data: bytes) -> None:
        asdu = data[APCI:]
        if asdu and asdu[0] in (DOUBLE_COMMAND, INTERROGATION):
            self._answers.put((asdu[0], asdu[2]))
        if asdu and asdu[0] == DOUBLE_COMMAND:
            time.sleep(0.2)  # let `transmit` get as far as listening for this answer

    def _discovered(
        self, client: Client, station: Station, io_address: int, point_type: Type
    ) -> None:
        known = station.add_point(io_address, point_type)
        known.on_receive(self._received)

    def _received(
        self, point: Point, previous_info: Information, message: IncomingMessage
    ) -> ResponseState:
        report(message)
        return ResponseState.NONE

    def _unexpected(self, connection: Connection, message: IncomingMessage, cause: Umc) -> None:
        """A point of c104 has one type, so the tagged events of an interrogated one come here."""
        if cause == Umc.MISMATCHED_TYPE_ID:
            report(message)
            while message.next():  # c104 would drop the rest of the ASDU
                report(message)


def main(port, ioa):
    faulthandler.dump_traceback_later(60, exit=True)
    master = Master(port)
    try:
        master.start()
        master.interrogate()
        master.open_breaker(ioa)
        say(operated=True)
        sys.stdin.read()
    finally:
        master.client.stop()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

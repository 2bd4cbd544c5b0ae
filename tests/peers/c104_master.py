"""c104 as master: `python c104_master.py PORT COMMAND_IOA`.

It interrogates station 1, opens a breaker with select-before-operate, and then waits for its input
to end. Each point that it receives is printed as a line of JSON. It has a process of its own, since
a hang in its native threads could not be interrupted.
"""

import faulthandler
import json
import queue
import sys
import time

import c104

CONFIRMED, TERMINATED = 7, 10
DOUBLE_COMMAND, INTERROGATION = 46, 100
causes = {DOUBLE_COMMAND: queue.Queue(), INTERROGATION: queue.Queue()}


def say(**fields):
    sys.stdout.write(json.dumps(fields) + "\n")
    sys.stdout.flush()


# c104 checks the annotations of its callbacks.
def on_new_point(
    client: c104.Client, station: c104.Station, io_address: int, point_type: c104.Type
) -> None:
    station.add_point(io_address=io_address, type=point_type).on_receive(on_point)


def on_point(
    point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
) -> c104.ResponseState:
    report(message)
    return c104.ResponseState.NONE


def on_unexpected(
    connection: c104.Connection, message: c104.IncomingMessage, cause: c104.Umc
) -> None:
    """A point of c104 has one type, so the time-tagged events of an interrogated one come here."""
    if cause == c104.Umc.MISMATCHED_TYPE_ID:
        report(message)


def report(message):
    value = message.info.value
    value = value.name if isinstance(value, c104.Double) else value
    value = value if isinstance(value, float) else str(value)
    say(ioa=message.io_address, cause=int(message.cot), value=value)


def on_frame(connection: c104.Connection, data: bytes) -> None:
    if len(data) > 8 and data[6] in causes:
        causes[data[6]].put(data[8])
        if data[6] == DOUBLE_COMMAND:
            time.sleep(0.2)  # c104 misses an answer that comes before it has begun to wait


def expect(kind, *wanted):
    found = tuple(causes[kind].get() for _ in wanted)
    if found != wanted:
        sys.exit(f"type {kind}: causes {found}, expected {wanted}")


def main(port, ioa):
    faulthandler.dump_traceback_later(60, exit=True)
    client = c104.Client()
    client.on_new_point(on_new_point)
    connection = client.add_connection("127.0.0.1", port, init=c104.Init.MUTED)
    connection.on_receive_raw(on_frame)
    connection.on_unexpected_message(on_unexpected)
    station = connection.add_station(1)
    client.start()
    try:
        while connection.state != c104.ConnectionState.OPEN:
            time.sleep(0.1)
            if connection.state == c104.ConnectionState.OPEN_MUTED:
                connection.unmute()  # its first STARTDT can get lost
        connection.interrogation(1, wait_for_response=False)
        expect(INTERROGATION, CONFIRMED, TERMINATED)
        breaker = station.add_point(ioa, c104.Type.C_DC_NA_1)
        breaker.command_mode = c104.CommandMode.SELECT_AND_EXECUTE
        breaker.value = c104.Double.OFF
        breaker.transmit(c104.Cot.ACTIVATION)
        expect(DOUBLE_COMMAND, CONFIRMED, CONFIRMED, TERMINATED)
        say(operated=True)
        sys.stdin.read()
    finally:
        client.stop()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

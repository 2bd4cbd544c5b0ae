"""Plain blocking masters that share no code with the product.

    with Master104("127.0.0.1:40000", source="127.0.0.2", tls=context, ca=7) as master:
        values = master.interrogate()                     # {ioa: ASDU of one object}
        master.request("C_DC_NA_1", ACT, 5000, value=2)
        master.until(cause=ACTTERM)

`Unbalanced101` and `Balanced101` take a terminal's path or an address, and do the same. A master
has no thread: it answers and acknowledges only while one of its methods runs.
"""

import time
from collections import deque
from typing import NamedTuple

from tests.support.asdu import (
    ACT,
    ACTTERM,
    INTERROGATED,
    SIZES_101,
    SIZES_104,
    asdu,
    decode,
    split,
)
from tests.support.wires import Closed, wire_to

STARTDT_ACT, STARTDT_CON, STOPDT_ACT, STOPDT_CON, TESTFR_ACT, TESTFR_CON = (
    bytes([0x68, 4, control, 0, 0, 0]) for control in (0x07, 0x0B, 0x13, 0x23, 0x43, 0x83)
)


def i_frame(sent, received, octets):
    numbers = (sent % 32768 << 1 | received % 32768 << 17).to_bytes(4, "little")
    return bytes([0x68, len(octets) + 4]) + numbers + octets


def s_frame(received):
    return b"\x68\x04\x01\x00" + (received % 32768 << 1).to_bytes(2, "little")


def _fits(one, matches, fields):
    return all(getattr(one, key, None) == fields[key] for key in fields) and matches(one)


class Master:
    """What does not depend on the link. `frames` holds every frame received so far."""

    def __init__(self, where, sizes, ca, start, **options):
        self.wire, self.sizes, self.ca = wire_to(where, **options), sizes, ca
        self.inbox, self.frames, self._octets = deque(), [], bytearray()
        if start:
            try:
                self.start()
            except BaseException:
                self.close()
                raise

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.wire.close()

    def write(self, octets):
        """Send octets as they are, past the master's own link layer."""
        self.wire.write(octets)

    def frame(self, timeout=None):
        """The next whole frame as octets, not acted on; None if none comes in time."""
        end = self._deadline(timeout)
        while len(self._octets) < (size := self._frame_size(self._octets)):
            if not (more := self.wire.read(end - time.monotonic())):
                return None
            self._octets += more
        self.frames.append(bytes(self._octets[:size]))
        del self._octets[:size]
        return self.frames[-1]

    def closed(self, timeout=None):
        """Whether the outstation closes in time. Frames before that are not acted on."""
        end = self._deadline(timeout)
        try:
            while self.frame(end - time.monotonic()):
                pass
        except Closed:
            return True
        return False

    def send(self, request):
        """Send an `Asdu`, or the octets of one, and give it back."""
        self._send(request if isinstance(request, bytes) else request.encode(self.sizes))
        return request

    def request(self, kind, /, cause=ACT, ioa=0, **fields):
        """Send an ASDU of one object to this master's station, and give it back."""
        return self.send(asdu(kind, cause, ioa, **{"ca": self.ca, **fields}))

    def receive(self, timeout=None):
        """The next ASDU. Raises `TimeoutError` or `Closed`."""
        self._wait(lambda: self.inbox, "an ASDU", timeout)
        return self.inbox.popleft()

    def until(self, matches=lambda _: True, timeout=None, **fields):
        """All ASDUs up to and with the first that has an object like this."""
        end, asdus = self._deadline(timeout), []
        while not any(_fits(one, matches, fields) for one in split(asdus[-1:])):
            try:
                asdus.append(self.receive(end - time.monotonic()))
            except TimeoutError:
                raise TimeoutError(f"no ASDU with {fields}; the last were {asdus[-5:]}") from None
        return asdus

    def expect(self, matches=lambda _: True, timeout=None, **fields):
        """The first object like this, as an ASDU of its own. Those before it are dropped."""
        objects = split(self.until(matches, timeout, **fields)[-1:])
        while True:
            one = objects.pop(0)
            if _fits(one, matches, fields):
                self.inbox.extendleft(reversed(objects))
                return one

    def received(self, quiet=None):
        """All ASDUs that come before the line has been quiet for that long."""
        while self.step(self.wire.quiet if quiet is None else quiet):
            pass
        asdus = list(self.inbox)
        self.inbox.clear()
        return asdus

    def interrogate(self, qualifier=INTERROGATED, **header):
        """Interrogate one station, and give its objects by address. Events are dropped."""
        self.request("C_IC_NA_1", qualifier=qualifier, **header)
        asdus = self.until(lambda one: one.cause == ACTTERM or one.negative, type="C_IC_NA_1")
        assert not asdus[-1].negative, asdus[-1]
        return {one.ioa: one for one in split(asdus) if one.cause == qualifier}

    def _deadline(self, timeout):
        return time.monotonic() + (self.wire.patience if timeout is None else timeout)

    def _wait(self, condition, what, timeout=None):
        end = self._deadline(timeout)
        while not condition():
            if not self.step(end - time.monotonic()):
                raise TimeoutError(f"{what} did not come")


class Master104(Master):
    """Options: `source` (an IP address), `tls` (an `ssl.SSLContext`), `server_name`.

    It acknowledges each I-frame as it reads it, unless `acknowledging` is off.
    """

    def __init__(self, where, *, ca=1, sizes=SIZES_104, start=True, acknowledging=True, **options):
        self.acknowledging = acknowledging
        self.sent = self.seen = self.acknowledged = 0
        """I-frames sent, I-frames received, and the outstation's last N(R)."""
        self.told = 0
        """The last N(R) that this master has sent."""
        self._confirmations = []
        super().__init__(where, sizes, ca, start, **options)

    def start(self):
        self._activate(STARTDT_ACT, STARTDT_CON)

    def stop(self):
        self._activate(STOPDT_ACT, STOPDT_CON)

    def test(self):
        self._activate(TESTFR_ACT, TESTFR_CON)

    def acknowledge(self, count=None):
        """Acknowledge the first `count` I-frames of this connection, or all."""
        count = self.seen if count is None else count
        self.write(s_frame(count))
        self.told = count

    def _activate(self, activation, confirmation):
        self._confirmations.clear()
        self.write(activation)
        self._wait(lambda: confirmation in self._confirmations, confirmation.hex(" "))

    def _frame_size(self, octets):
        assert not octets or octets[0] == 0x68, octets.hex(" ")
        return octets[1] + 2 if len(octets) > 1 else 2

    def _send(self, octets):
        self.write(i_frame(self.sent, self.told, octets))
        self.sent += 1

    def step(self, timeout):
        if not (frame := self.frame(timeout)):
            return False
        if frame[2] & 3 != 3:
            self.acknowledged = int.from_bytes(frame[4:6], "little") >> 1
        if frame[2] & 1 == 0:
            assert int.from_bytes(frame[2:4], "little") >> 1 == self.seen % 32768, frame.hex(" ")
            self.seen += 1
            self.inbox.append(decode(frame[6:], self.sizes))
            if self.acknowledging:
                self._quietly(self.acknowledge)
        elif frame == TESTFR_ACT:
            self._quietly(lambda: self.write(TESTFR_CON))
        elif frame[2] & 3 == 3:
            self._confirmations.append(frame)
        return True

    def _quietly(self, write):
        # What came before the outstation closed is still to be read.
        try:
            write()
        except Closed:
            return


DIR, PRM, FCB, FCV, ACD, DFC = 0x80, 0x40, 0x20, 0x10, 0x20, 0x10
RESET_LINK, RESET_PROCESS, TEST_LINK, SEND_CONFIRM, SEND_NO_REPLY = 0, 1, 2, 3, 4
ACCESS_DEMAND, REQUEST_STATUS, CLASS_1, CLASS_2 = 8, 9, 10, 11
ACK, NACK, USER_DATA, NO_DATA, STATUS, NOT_IMPLEMENTED = 0, 1, 8, 9, 11, 15


class Ft12(NamedTuple):
    """An FT1.2 frame. The single character has no address."""

    control: int
    address: int | None = None
    data: bytes = b""

    @property
    def function(self):
        return self.control & 15

    def encode(self, address_size=1):
        body = bytes([self.control]) + self.address.to_bytes(address_size, "little") + self.data
        head = [0x68, len(body), len(body), 0x68] if self.data else [0x10]
        return bytes([*head, *body, sum(body) % 256, 0x16])

    @classmethod
    def decode(cls, frame, address_size=1):
        if frame == b"\xe5":
            return cls(0)
        body = frame[4 if frame[0] == 0x68 else 1 : -2]
        address = int.from_bytes(body[1 : 1 + address_size], "little")
        result = cls(body[0], address, body[1 + address_size :])
        assert result.encode(address_size) == frame, frame.hex(" ")
        return result


class Master101(Master):
    """`where` is a terminal's path, `HOST:PORT`, or another master's `wire` on a party line."""

    direction = 0

    def __init__(
        self, where, *, ca=1, sizes=SIZES_101, link_address=1, address_size=1, start=True, **options
    ):
        self.address, self.address_size = link_address if address_size else 0, address_size
        self.fcb = True
        """Of the next counted frame."""
        super().__init__(where, sizes, ca, start, **options)

    def start(self):
        assert self.ask(REQUEST_STATUS).function == STATUS
        assert self.ask(RESET_LINK).function == ACK
        self.fcb = True

    def tell(self, control, data=b"", address=None):
        """Send one frame with this control field."""
        address = self.address if address is None else address
        self.write(Ft12(control | self.direction, address, data).encode(self.address_size))

    def next(self, timeout=None):
        """The next frame as `Ft12`, not acted on; None if none comes in time."""
        frame = self.frame(timeout)
        return frame and Ft12.decode(frame, self.address_size)

    def ask(self, function, data=b"", counted=False, timeout=None):
        """Send a primary frame, and give the reply."""
        self.tell(PRM | function | (FCV | FCB * self.fcb if counted else 0), data)
        end = self._deadline(timeout)
        while (reply := self.next(end - time.monotonic())) and reply.control & PRM:
            self._answer(reply)
        if reply is None:
            raise TimeoutError(f"no reply to function {function}")
        assert reply.address in (None, self.address), reply
        self.fcb ^= counted
        return reply

    def _answer(self, frame):
        raise AssertionError(f"an unbalanced outstation only answers: {frame}")

    def _frame_size(self, octets):
        if not octets or octets[0] == 0xE5:
            return 1
        assert octets[0] in (0x10, 0x68), octets.hex(" ")
        if octets[0] == 0x10:
            return 4 + self.address_size
        return octets[1] + 6 if len(octets) > 1 else 2

    def _send(self, octets):
        reply = self.ask(SEND_CONFIRM, octets, counted=True)
        assert reply.function == ACK, reply
        return reply


class Unbalanced101(Master101):
    """Polls class 2, and class 1 whenever the outstation demands access."""

    demanded = True

    def poll(self, data_class):
        """Poll once, and give the ASDU or None. `demanded` is the reply's ACD."""
        reply = self.ask(CLASS_1 if data_class == 1 else CLASS_2, counted=True)
        assert reply.function in (USER_DATA, NO_DATA) or reply.address is None, reply
        self.demanded = bool(reply.control & ACD)
        return decode(reply.data, self.sizes) if reply.data else None

    def _send(self, octets):
        self.demanded = bool(super()._send(octets).control & ACD)

    def step(self, timeout):
        end = time.monotonic() + timeout
        while True:
            data_class = 1 if self.demanded else 2
            if (answer := self.poll(data_class)) is not None:
                self.inbox.append(answer)
                return True
            if data_class == 2 and not self.demanded:
                if time.monotonic() >= end:
                    return False
                time.sleep(0.005)


class Balanced101(Master101):
    """Acknowledges user data as it reads it, unless `acknowledging` is off."""

    direction = DIR
    acknowledging = True
    _last_fcb = None

    def _answer(self, frame):
        assert not frame.control & DIR, frame
        if frame.function == REQUEST_STATUS:
            return self.tell(STATUS)
        if frame.function == RESET_LINK:
            self._last_fcb = 0
            return self.tell(ACK)
        assert frame.function in (TEST_LINK, SEND_CONFIRM), frame
        assert frame.control & FCV, frame
        if frame.control & FCB != self._last_fcb and frame.data:
            self.inbox.append(decode(frame.data, self.sizes))
        self._last_fcb = frame.control & FCB
        return self.tell(ACK) if self.acknowledging else None

    def step(self, timeout):
        if (frame := self.next(timeout)) is None:
            return False
        assert frame.control & PRM, f"a reply to nothing: {frame}"
        self._answer(frame)
        return True

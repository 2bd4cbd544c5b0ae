"""A master's side of file transfer, step by step, for any of the test masters."""

from tests.support.asdu import FILE, REQUEST, asdu

SELECT_FILE, CALL_FILE, DEACTIVATE_FILE, DELETE_FILE = 1, 2, 3, 4
SELECT_SECTION, CALL_SECTION, DEACTIVATE_SECTION = 5, 6, 7
LAST_SECTION, FILE_DEACTIVATED, LAST_SEGMENT, SECTION_DEACTIVATED = 1, 2, 3, 4
FILE_GOOD, FILE_BAD, SECTION_GOOD, SECTION_BAD = 1, 2, 3, 4
NO_SPACE, BAD_CHECKSUM, BAD_SERVICE, BAD_NAME, BAD_SECTION = 0x10, 0x20, 0x30, 0x40, 0x50
NOT_READY = 0x80
CALL_DIRECTORY = asdu("F_SC_NA_1", REQUEST)


def checksum(octets):
    return sum(octets) % 256


class File:
    """The ASDUs about one file. `others` gathers whatever else comes meanwhile."""

    def __init__(self, master, ioa, name=1, **header):
        self.master, self.others = master, []
        self._common = {"ioa": ioa, "name": name, **header}

    def _step(self, kind, **fields):
        return asdu(kind, FILE, **self._common, **fields)

    def ready(self, length=0, qualifier=0):
        return self._step("F_FR_NA_1", length=length, qualifier=qualifier)

    def section_ready(self, section, length=0, qualifier=0):
        return self._step("F_SR_NA_1", section=section, length=length, qualifier=qualifier)

    def call(self, qualifier, section=0):
        return self._step("F_SC_NA_1", section=section, qualifier=qualifier)

    def last(self, qualifier, section, checksum=0):
        return self._step("F_LS_NA_1", section=section, qualifier=qualifier, checksum=checksum)

    def acknowledge(self, qualifier, section=0):
        return self._step("F_AF_NA_1", section=section, qualifier=qualifier)

    def segment(self, section, data):
        return self._step("F_SG_NA_1", section=section, data=data)

    def query(self, **times):
        return self._step("F_SC_NB_1", **times)

    def next(self):
        while (answer := self.master.receive()).cause != FILE:
            self.others.append(answer)
        return answer

    def ask(self, request):
        self.master.send(request)
        return self.next()

    def read_section(self, section):
        """Call it, check its checksum, and give its octets. It is not yet acknowledged."""
        segments, answer = [], self.ask(self.call(CALL_SECTION, section))
        while answer.type == "F_SG_NA_1":
            assert answer == self.segment(section, answer.data)
            segments.append(answer.data)
            answer = self.next()
        octets = b"".join(segments)
        assert answer == self.last(LAST_SEGMENT, section, checksum(octets))
        return octets

    def fetch(self, opening=None):
        ready = self.ask(opening or self.call(SELECT_FILE))
        assert ready == self.ready(ready.length)
        octets, section, answer = b"", 1, self.ask(self.call(CALL_FILE))
        while answer.type == "F_SR_NA_1":
            part = self.read_section(section)
            assert answer == self.section_ready(section, len(part))
            answer = self.ask(self.acknowledge(SECTION_GOOD, section))
            octets, section = octets + part, section + 1
        assert answer == self.last(LAST_SECTION, section, checksum(octets))
        assert len(octets) == ready.length
        self.master.send(self.acknowledge(FILE_GOOD, section))
        return octets

    def write_segments(self, section, octets, error=0):
        """The station's verdict on them."""
        for start in range(0, len(octets), 230):
            self.master.send(self.segment(section, octets[start : start + 230]))
        return self.ask(self.last(LAST_SEGMENT, section, (checksum(octets) + error) % 256))

    def write_section(self, section, octets, error=0, length=None):
        ready = self.section_ready(section, len(octets) if length is None else length)
        assert self.ask(ready) == self.call(CALL_SECTION, section)
        return self.write_segments(section, octets, error)

    def store(self, octets, section_size=60_000):
        assert self.ask(self.ready(len(octets))) == self.call(CALL_FILE)
        starts = range(0, len(octets), section_size)
        for section, start in enumerate(starts, 1):
            verdict = self.write_section(section, octets[start : start + section_size])
            assert verdict == self.acknowledge(SECTION_GOOD, section)
        verdict = self.ask(self.last(LAST_SECTION, len(starts), checksum(octets)))
        assert verdict == self.acknowledge(FILE_GOOD, len(starts))

"""An ASDU codec that shares no code with the product, so a mistake cannot agree with itself.

    asdu("C_SC_NA_1", ACT, 5000, value=1, select=1).encode(SIZES_104)
    decode(octets, SIZES_104).objects[0].value

Values are as on the wire: states are codes, and a normalised value is its 16-bit integer.
"""

import struct
from dataclasses import dataclass, field, replace
from datetime import datetime

CYCLIC, BACKGROUND, SPONTANEOUS, INITIALISED, REQUEST = 1, 2, 3, 4, 5
ACT, ACTCON, DEACT, DEACTCON, ACTTERM, RETURN_REMOTE, RETURN_LOCAL, FILE = range(6, 14)
INTERROGATED, COUNTED = 20, 37
UNKNOWN_TYPE, UNKNOWN_CAUSE, UNKNOWN_STATION, UNKNOWN_OBJECT = 44, 45, 46, 47

OV, EI, BL, SB, NT, IV = 0x01, 0x08, 0x10, 0x20, 0x40, 0x80
CY, CA = 0x20, 0x40


@dataclass(frozen=True)
class Sizes:
    """Octets of the cause of transmission, the common address and the object address."""

    cot: int = 2
    ca: int = 2
    ioa: int = 3

    @property
    def broadcast(self):
        return 256**self.ca - 1


SIZES_104, SIZES_101 = Sizes(2, 2, 3), Sizes(1, 1, 2)


@dataclass(frozen=True)
class Time:
    """CP56Time2a field by field, so that it can be impossible. CP24Time2a has only three."""

    year: int = 0
    month: int = 0
    day: int = 0
    hour: int = 0
    minute: int = 0
    ms: int = 0
    invalid: bool = False
    summer: bool = False
    weekday: int = field(default=0, compare=False)
    spare: int = 0

    @classmethod
    def of(cls, moment, **flags):
        """The reading of a `datetime` in its own zone."""
        ms = moment.second * 1000 + moment.microsecond // 1000
        date = (moment.year % 100, moment.month, moment.day)
        return cls(*date, moment.hour, moment.minute, ms, weekday=moment.isoweekday(), **flags)

    def moment(self, zone):
        rest = (self.hour, self.minute, self.ms // 1000, self.ms % 1000 * 1000)
        return datetime(
            self.year + (2000 if self.year < 70 else 1900), self.month, self.day, *rest, tzinfo=zone
        )

    def short(self):
        """What CP24Time2a keeps of it."""
        return Time(minute=self.minute, ms=self.ms, invalid=self.invalid)

    def encode(self):
        minute, hour = self.minute | self.invalid << 7, self.hour | self.summer << 7
        day = self.day | self.weekday << 5
        octets = struct.pack("<H5B", self.ms, minute, hour, day, self.month, self.year)
        return (int.from_bytes(octets, "little") | self.spare).to_bytes(7, "little")

    @classmethod
    def decode(cls, octets):
        ms, minute, hour, day, month, year = struct.unpack("<H5B", octets.ljust(7, b"\0"))
        spare = int.from_bytes(octets, "little") & 0x80_F0_00_60_40_0000
        fields = (year & 127, month & 15, day & 31, hour & 31, minute & 63, ms)
        return cls(*fields, minute > 127, hour > 127, day >> 5, spare)


class Number:
    def __init__(self, name, size, signed=False):
        self.name, self.size, self.signed, self.defaults = name, size, signed, {name: 0}

    def pack(self, fields):
        return fields[self.name].to_bytes(self.size, "little", signed=self.signed)

    def unpack(self, octets):
        return {self.name: int.from_bytes(octets, "little", signed=self.signed)}


class Float(Number):
    def pack(self, fields):
        return struct.pack("<f", fields[self.name])

    def unpack(self, octets):
        return {self.name: struct.unpack("<f", octets)[0]}


class Tag:
    def __init__(self, name, size):
        self.name, self.size, self.defaults = name, size, {name: Time()}

    def pack(self, fields):
        return fields[self.name].encode()[: self.size]

    def unpack(self, octets):
        return {self.name: Time.decode(octets)}


class Octet:
    """Bit fields by mask. `quality` and `spare` keep their place; others count from bit 0."""

    size = 1

    def __init__(self, **masks):
        self.masks, self.defaults = masks, dict.fromkeys(masks, 0)

    def _unit(self, name):
        return 1 if name in ("quality", "spare") else self.masks[name] & -self.masks[name]

    def pack(self, fields):
        parts = {name: fields[name] * self._unit(name) for name in self.masks}
        assert all(part & ~self.masks[name] == 0 for name, part in parts.items()), fields
        return bytes([sum(parts.values())])

    def unpack(self, octets):
        return {name: (octets[0] & mask) // self._unit(name) for name, mask in self.masks.items()}


class Step(Octet):
    def pack(self, fields):
        return super().pack({**fields, "value": fields["value"] % 128})

    def unpack(self, octets):
        fields = super().unpack(octets)
        return {**fields, "value": (fields["value"] + 64) % 128 - 64}


class Segment:
    """A length octet and that many octets of a file."""

    size = None

    def __init__(self):
        self.defaults = {"data": b""}

    def pack(self, fields):
        return bytes([len(fields["data"])]) + fields["data"]

    def unpack(self, octets):
        return {"data": octets[1:]}


QUALITY, QUALIFIER = Number("quality", 1), Number("qualifier", 1)
WORD, REAL, BITS = Number("value", 2, True), Float("value", 4), Number("value", 4)
ELAPSED, CP24, CP56 = Number("elapsed", 2), Tag("time", 3), Tag("time", 7)
SIQ, DIQ = Octet(value=1, quality=0xFE), Octet(value=3, quality=0xFC)
VTI = Step(value=0x7F, transient=0x80)
BCR = (Number("value", 4, True), Octet(sequence=0x1F, quality=0xE0))
SCO = Octet(value=1, spare=2, qualifier=0x7C, select=0x80)
DCO = Octet(value=3, qualifier=0x7C, select=0x80)
QOS, QPM = Octet(qualifier=0x7F, select=0x80), Octet(kind=0x3F, changed=0x40, idle=0x80)
NAME, SECTION, LENGTH = Number("name", 2), Number("section", 1), Number("length", 3)
PACKED = (Number("value", 1), QUALITY, ELAPSED)

# The numbers and names of a type without a time tag, with CP24Time2a and with CP56Time2a.
_FAMILIES = [
    ((1, 2, 30), "M_SP_NA M_SP_TA M_SP_TB", (SIQ,)),
    ((3, 4, 31), "M_DP_NA M_DP_TA M_DP_TB", (DIQ,)),
    ((5, 6, 32), "M_ST_NA M_ST_TA M_ST_TB", (VTI, QUALITY)),
    ((7, 8, 33), "M_BO_NA M_BO_TA M_BO_TB", (BITS, QUALITY)),
    ((9, 10, 34), "M_ME_NA M_ME_TA M_ME_TD", (WORD, QUALITY)),
    ((11, 12, 35), "M_ME_NB M_ME_TB M_ME_TE", (WORD, QUALITY)),
    ((13, 14, 36), "M_ME_NC M_ME_TC M_ME_TF", (REAL, QUALITY)),
    ((15, 16, 37), "M_IT_NA M_IT_TA M_IT_TB", BCR),
    ((0, 17, 38), "- M_EP_TA M_EP_TD", (DIQ, ELAPSED)),
    ((0, 18, 39), "- M_EP_TB M_EP_TE", PACKED),
    ((0, 19, 40), "- M_EP_TC M_EP_TF", PACKED),
    ((20,), "M_PS_NA", (Number("value", 2), Number("changes", 2), QUALITY)),
    ((21,), "M_ME_ND", (WORD,)),
    ((45, 0, 58), "C_SC_NA - C_SC_TA", (SCO,)),
    ((46, 0, 59), "C_DC_NA - C_DC_TA", (DCO,)),
    ((47, 0, 60), "C_RC_NA - C_RC_TA", (DCO,)),
    ((48, 0, 61), "C_SE_NA - C_SE_TA", (WORD, QOS)),
    ((49, 0, 62), "C_SE_NB - C_SE_TB", (WORD, QOS)),
    ((50, 0, 63), "C_SE_NC - C_SE_TC", (REAL, QOS)),
    ((51, 0, 64), "C_BO_NA - C_BO_TA", (BITS,)),
    ((70,), "M_EI_NA", (Octet(reason=0x7F, changed=0x80),)),
    ((100,), "C_IC_NA", (QUALIFIER,)),
    ((101,), "C_CI_NA", (Octet(request=0x3F, freeze=0xC0),)),
    ((102,), "C_RD_NA", ()),
    ((103,), "C_CS_NA", (CP56,)),
    ((104, 0, 107), "C_TS_NA - C_TS_TA", (Number("value", 2),)),
    ((105,), "C_RP_NA", (QUALIFIER,)),
    ((106,), "C_CD_NA", (Number("value", 2),)),
    ((110,), "P_ME_NA", (WORD, QPM)),
    ((111,), "P_ME_NB", (WORD, QPM)),
    ((112,), "P_ME_NC", (REAL, QPM)),
    ((113,), "P_AC_NA", (QUALIFIER,)),
    ((120,), "F_FR_NA", (NAME, LENGTH, QUALIFIER)),
    ((121,), "F_SR_NA", (NAME, SECTION, LENGTH, QUALIFIER)),
    ((122,), "F_SC_NA", (NAME, SECTION, QUALIFIER)),
    ((123,), "F_LS_NA", (NAME, SECTION, QUALIFIER, Number("checksum", 1))),
    ((124,), "F_AF_NA", (NAME, SECTION, QUALIFIER)),
    ((125,), "F_SG_NA", (NAME, SECTION, Segment())),
    ((126,), "F_DR_TA", (NAME, LENGTH, Number("status", 1), CP56)),
    ((127,), "F_SC_NB", (NAME, Tag("start", 7), Tag("stop", 7))),
]

NUMBERS, LAYOUTS = {}, {}
for _numbers, _names, _parts in _FAMILIES:
    for _number, _name, _tag in zip(_numbers, _names.split(), [(), (CP24,), (CP56,)], strict=False):
        if _number:
            NUMBERS[f"{_name}_1"], LAYOUTS[f"{_name}_1"] = _number, (*_parts, *_tag)
NAMES = {number: name for name, number in NUMBERS.items()}


class Object(dict):
    """An information object: `ioa` and the fields of its type, as attributes."""

    def __getattr__(self, name):
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


@dataclass(frozen=True)
class Asdu:
    """`type` is a mnemonic; or a number that the standard leaves free, with octets in `rest`.

    The fields of its only object can be read from the ASDU itself: `answer.value`.
    """

    type: str | int
    cause: int
    objects: tuple[Object, ...]
    ca: int = 1
    negative: bool = False
    test: bool = False
    originator: int = 0
    sq: bool = False
    rest: bytes = b""

    def __getattr__(self, name):
        if name.startswith("_") or len(self.objects) != 1:
            raise AttributeError(f"{name} of an ASDU with {len(self.objects)} objects")
        return getattr(self.objects[0], name)

    def but(self, **changes):
        """A copy with other header fields, or other fields in its objects."""
        header = {name: changes.pop(name) for name in _HEADER if name in changes}
        assert all(changes.keys() <= each.keys() for each in self.objects), changes
        objects = tuple(Object(each, **changes) for each in self.objects)
        return replace(self, objects=objects, **header)

    def encode(self, sizes=SIZES_104):
        cause = self.cause | self.negative << 6 | self.test << 7 | self.originator << 8
        octets = bytes([NUMBERS.get(self.type, self.type), len(self.objects) | self.sq << 7])
        octets += cause.to_bytes(sizes.cot, "little") + self.ca.to_bytes(sizes.ca, "little")
        for index, each in enumerate(self.objects):
            if index == 0 or not self.sq:
                octets += each.ioa.to_bytes(sizes.ioa, "little")
            octets += b"".join(part.pack(each) for part in LAYOUTS.get(self.type, ()))
        return octets + self.rest


_HEADER = ("type", "cause", "ca", "negative", "test", "originator", "sq", "rest")


def asdu(kind, /, cause, ioa=0, **fields):
    """An ASDU of one object. Takes header fields and the object's; those left out are zero."""
    kind = NAMES.get(kind, kind)
    blank = Object(ioa=ioa)
    for part in LAYOUTS[kind] if isinstance(kind, str) else ():
        blank.update(part.defaults)
    return Asdu(kind, cause, (blank,)).but(**fields)


def joined(*asdus, sq=False):
    """One ASDU with the header of the first and the objects of all."""
    return replace(asdus[0], objects=tuple(each for one in asdus for each in one.objects), sq=sq)


def split(asdus):
    """An ASDU for each object, so that a comparison does not depend on the packing."""
    return [replace(one, objects=(each,), sq=False) for one in asdus for each in one.objects]


def decode(octets, sizes=SIZES_104):
    """Fails unless the length fits the header exactly."""
    place = 2

    def cut(size):
        nonlocal place
        place += size
        assert place <= len(octets), f"too short: {octets.hex(' ')}"
        return bytes(octets[place - size : place])

    cause, ca = (int.from_bytes(cut(size), "little") for size in (sizes.cot, sizes.ca))
    kind, sq, objects = NAMES.get(octets[0], octets[0]), octets[1] > 127, []
    for _ in range(octets[1] & 127 if kind in LAYOUTS else 1):
        ioa = objects[-1].ioa + 1 if sq and objects else int.from_bytes(cut(sizes.ioa), "little")
        objects.append(Object(ioa=ioa))
        for part in LAYOUTS.get(kind, ()):
            objects[-1].update(part.unpack(cut(part.size or octets[place] + 1)))
    rest = bytes(octets[place:])
    assert not rest or kind not in LAYOUTS, f"too long: {octets.hex(' ')}"
    flags = (bool(cause & 64), bool(cause & 128), cause >> 8)
    return Asdu(kind, cause & 63, tuple(objects), ca, *flags, sq, rest)

"""Capture files, built octet by octet, as other tools write them."""

import struct
from ipaddress import ip_address
from typing import NamedTuple

from tests.support.masters import i_frame

RTU, MASTER = ("10.0.0.5", 2404), ("10.0.0.9", 51000)
ETHERNET, NULL, RAW, LOOP, COOKED, COOKED_2 = 1, 0, 101, 108, 113, 276


class Segment(NamedTuple):
    data: bytes
    sequence: int
    source: tuple = RTU
    target: tuple = MASTER
    time: float = 0.0
    flags: int = 0x18


def frames(*asdus):
    return b"".join(i_frame(number, 0, one.encode()) for number, one in enumerate(asdus))


def dialogue(*asdus, rtu=RTU, master=MASTER, every=0.1):
    """A segment for each ASDU. Activations come from the master."""
    segments, sequences = [], {rtu: 1000, master: 5000}
    for number, one in enumerate(asdus):
        source, target = (master, rtu) if one.cause == 6 else (rtu, master)
        segments.append(Segment(frames(one), sequences[source], source, target, number * every))
        sequences[source] += len(segments[-1].data)
    return segments


def packet(segment, link=ETHERNET, tags=()):
    source, target = ip_address(segment.source[0]), ip_address(segment.target[0])
    numbers = (segment.source[1], segment.target[1], segment.sequence % 2**32, 0)
    tcp = struct.pack("!HHIIBBHI", *numbers, 0x50, segment.flags, 8192, 0) + segment.data
    if source.version == 4:
        kind, ip = b"\x08\x00", struct.pack("!HHIBBH", 0x4500, 20 + len(tcp), 0, 64, 6, 0)
    else:
        kind, ip = b"\x86\xdd", struct.pack("!IHBB", 6 << 28, len(tcp), 6, 64)
    ip += source.packed + target.packed + tcp
    typed = b"".join(struct.pack("!HH", tag, 7) for tag in tags) + kind + ip
    family = 2 if source.version == 4 else 30
    return {
        ETHERNET: (b"\x02" * 12 + typed).ljust(60, b"\0"),
        COOKED: bytes(14) + typed,
        COOKED_2: typed[:2] + bytes(18) + typed[2:],
        NULL: family.to_bytes(4, "little") + ip,
        LOOP: family.to_bytes(4, "big") + ip,
    }.get(link, ip)


def pcap(segments, link=ETHERNET, tags=(), order="<", nano=False, snap=65535):
    magic, unit = (0xA1B23C4D, 10**9) if nano else (0xA1B2C3D4, 10**6)
    parts = [struct.pack(f"{order}IHHIIII", magic, 2, 4, 0, 0, snap, link)]
    for segment in segments:
        data, time = packet(segment, link, tags), divmod(round(segment.time * unit), unit)
        parts += [struct.pack(f"{order}4I", *time, len(data[:snap]), len(data)), data[:snap]]
    return b"".join(parts)


def pcapng(segments, links=(ETHERNET,), order="<", nano=False, simple=False):
    """The packets take turns on the interfaces."""

    def block(kind, layout, *fields, rest=b""):
        body = struct.pack(order + layout, *fields) + rest + bytes(-len(rest) % 4)
        length = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + length + body + length

    resolution = struct.pack(f"{order}HHB7x", 9, 1, 9) if nano else b""
    parts = [block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1), block(4, "I", 0)]
    parts += [block(1, "HHI", link, 0, 0, rest=resolution) for link in links]
    for number, segment in enumerate(segments):
        data = packet(segment, links[number % len(links)])
        time = divmod(round(segment.time * 10 ** (9 if nano else 6)), 2**32)
        fields = ("I",) if simple else ("5I", number % len(links), *time, len(data))
        parts.append(block(3 if simple else 6, *fields, len(data), rest=data))
    return b"".join(parts)

"""An MQTT publisher whose packets are made beforehand, so that it is never the bottleneck."""

import json
import socket


def packet(topic, values):
    """A PUBLISH at QoS 0."""
    name = topic.encode()
    return _framed(0x30, len(name).to_bytes(2) + name + json.dumps(values).encode())


def connect(port):
    channel = socket.create_connection(("127.0.0.1", port), 60)
    channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # Version 3.1.1, a clean session, no keep-alive, and a client id of the broker's choice.
    channel.sendall(_framed(0x10, b"\0\4MQTT\4\2\0\0\0\0"))
    if channel.recv(4) != b"\x20\2\0\0":
        raise ConnectionError("the broker refused the publisher")
    return channel


def _framed(first, body):
    head, length = [first], len(body)
    while length > 127:
        length, digit = divmod(length, 128)
        head.append(digit | 128)
    return bytes([*head, length]) + body

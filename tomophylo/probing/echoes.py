"""The bytes of ICMP echoes."""

import struct

KEY_BYTES = 16  # random, so that no other packet can pass for a probe's reply
_REQUEST, _REPLY = {4: 8, 6: 128}, {4: 0, 6: 129}  # ICMP's types, by the version of IP
_HEADER = struct.Struct("!BBHHH")  # type, code, checksum, identifier, sequence number
_WORD = 0xFFFF


def request(version: int, identifier: int, number: int, key: bytes) -> bytes:
    """Return an echo request that carries the key.

    Its last two bytes cancel the number and the key in the checksum. Some routers that spread
    load choose a route by the checksum, and a host's probes must all take the same one.
    """
    number &= _WORD
    payload = key + _checksum(number.to_bytes(2) + key).to_bytes(2)
    unsummed = _HEADER.pack(_REQUEST[version], 0, 0, identifier, number) + payload
    if version == 6:  # its checksum covers the addresses, so the system fills it in
        return unsummed
    return _HEADER.pack(_REQUEST[version], 0, _checksum(unsummed), identifier, number) + payload


def key_of(version: int, packet: bytes) -> bytes | None:
    """Return the key of an echo reply, or None for any other packet.

    The identifier is of no use: Linux rewrites it on a datagram socket, and macOS does not.
    """
    # Raw sockets, and macOS's datagram sockets, leave the IPv4 header on. No reply starts like it.
    if version == 4 and packet and packet[0] >> 4 == 4:
        packet = packet[4 * (packet[0] & 0xF) :]
    key = packet[_HEADER.size :][:KEY_BYTES]
    return key if len(key) == KEY_BYTES and packet[0] == _REPLY[version] else None


def _checksum(data: bytes) -> int:
    """The complement of the words' sum with carries wrapped round, which is a sum modulo 65535."""
    return -int.from_bytes(data) % _WORD

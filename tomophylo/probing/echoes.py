"""The bytes of ICMP echoes, and of the errors that routers send about them."""

import struct
from ipaddress import ip_address
from typing import NamedTuple

from tomophylo.probing.hosts import Address

KEY_BYTES = 16  # random, so that no other packet can pass for a probe's reply
_REQUEST, ECHO_REPLY = {4: 8, 6: 128}, {4: 0, 6: 129}  # ICMP's types, by the version of IP
TIME_EXCEEDED, _UNREACHABLE = {4: 11, 6: 3}, {4: 3, 6: 1}
_HEADER = struct.Struct("!BBHHH")  # type, code, checksum, identifier, sequence number
_WORD = 0xFFFF
_IP_HEADER_BYTES = {4: 20, 6: 40}
_PROTOCOL_AT, _ICMP = {4: 9, 6: 6}, {4: 1, 6: 58}
_DESTINATION_AT = {4: slice(16, 20), 6: slice(24, 40)}


class IcmpError(NamedTuple):
    """Time Exceeded or Destination Unreachable, with what it quotes of the echo to ``target``."""

    router: Address
    type: int
    code: int
    target: Address
    number: int
    key: bytes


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
    packet = _without_ipv4_header(version, packet)
    key = packet[_HEADER.size :][:KEY_BYTES]
    return key if len(key) == KEY_BYTES and packet[0] == ECHO_REPLY[version] else None


def number_of(version: int, reply: bytes) -> int:
    """Return the sequence number of an echo reply."""
    return int(_HEADER.unpack_from(_without_ipv4_header(version, reply))[-1])


def error_in(packet: bytes, sender: Address, identifier: int) -> IcmpError | None:
    """Return the error that a packet reports about an echo with this identifier, if it does."""
    version = sender.version
    packet = _without_ipv4_header(version, packet)
    quoted = packet[_HEADER.size :]
    if len(quoted) < _IP_HEADER_BYTES[version] or quoted[_PROTOCOL_AT[version]] != _ICMP[version]:
        return None
    echo = _without_ipv4_header(4, quoted) if version == 4 else quoted[_IP_HEADER_BYTES[6] :]
    if echo[4:6] != identifier.to_bytes(2):
        return None
    target = ip_address(quoted[_DESTINATION_AT[version]])
    return error_about(echo, target, sender, packet[0], packet[1])


def error_about(
    echo: bytes, target: Address, router: Address, kind: int, code: int
) -> IcmpError | None:
    """Return the error, if it quotes an echo request and tells of the route."""
    version = target.version
    is_hop = (kind, code) == (TIME_EXCEEDED[version], 0) or kind == _UNREACHABLE[version]
    if not is_hop or len(echo) < _HEADER.size or echo[0] != _REQUEST[version]:
        return None
    # Routers that quote little may pad the quotation with zeros.
    key = echo[_HEADER.size :][:KEY_BYTES].rstrip(b"\0")
    return IcmpError(router, kind, code, target, _HEADER.unpack_from(echo)[-1], key)


def _without_ipv4_header(version: int, packet: bytes) -> bytes:
    # Raw sockets, and macOS's datagram sockets, leave the IPv4 header on. No ICMP starts like it.
    has_header = version == 4 and packet and packet[0] >> 4 == 4
    return packet[4 * (packet[0] & 0xF) :] if has_header else packet


def _checksum(data: bytes) -> int:
    """The complement of the words' sum with carries wrapped round, which is a sum modulo 65535."""
    return -int.from_bytes(data) % _WORD

"""Tells a server's URL from a file's name, and shows it without its secrets."""

import re
from typing import TypeGuard

_SCHEME = r"[A-Za-z][A-Za-z0-9+.-]+://"  # one letter alone is a drive
_BARE_LOGIN = r"[^/:@]+:(?!//)[^/]*@(?=[^/@]+:\d+(/|$))"  # user:password@host:port, with no scheme


def is_url(path: object) -> TypeGuard[str]:
    """Say whether an input names a server."""
    return isinstance(path, str) and re.match(f"{_SCHEME}|{_BARE_LOGIN}", path) is not None


def without_secrets(argument: str) -> str:
    """Return a URL without its user, password and parameters, and other text as it is.

    >>> without_secrets("https://me:p@ss/word@example.net/prom?token=1")
    'https://example.net/prom'
    """
    argument = re.sub(f"^{_BARE_LOGIN}", "", argument)
    found = re.match(rf"(?s)({_SCHEME})([^?#]*@|[^/?#]*:.*@(?=[^&=]*$))?([^?#]*)", argument)
    return found[1] + found[3] if found else argument

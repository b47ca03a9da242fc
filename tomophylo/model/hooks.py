"""Lets ``tree.to_newick()`` and its like reach layers that the model must not import.

The package's ``__init__`` says where each function lives; it is imported on first use.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

_homes: dict[str, str] = {}


def register(homes: Mapping[str, str]) -> None:
    """Record the module that defines each name."""
    _homes.update(homes)


def load(name: str) -> Any:
    """Return the registered object of that name."""
    return getattr(import_module(_homes[name]), name)

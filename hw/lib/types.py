"""Names for the types that Amaranth has none for."""

from collections.abc import Sequence
from typing import TypeAlias

from amaranth.hdl import ValueLike
from amaranth.hdl._ast import Statement

__all__ = ["Nested", "Statement"]

Nested: TypeAlias = ValueLike | Sequence["Nested"]
"""A value, or lists of them to any depth."""

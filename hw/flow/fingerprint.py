"""A hash of a design's logic that names, hierarchy and the order of statements do not change.

It is taken bit by bit on Amaranth's flat netlist, from the outputs backwards. A combinational bit
is the hash of its operator and its operands, so wires, unused logic and repeated expressions leave
no trace. Registers and memories close loops, so each gets a number when it is first reached, and
what feeds it is hashed later. Only the top-level ports are known by name.

Equal hashes mean the same circuit. The converse fails: ``a & b`` and ``b & a`` differ.
"""

import hashlib
from collections.abc import Iterable
from typing import Any

from amaranth.hdl import Fragment, Value, _ir, _nir
from amaranth.lib import wiring

_BITWISE = ("~", "&", "|", "^")
_PLACES = ("module_idx", "src_loc", "name", "memory")


def fingerprint(component: wiring.Component) -> str:
    ports = {
        "__".join(map(str, path)): (Value.cast(value), None)
        for path, _, value in component.signature.flatten(component)
    }
    netlist = _ir.build_netlist(Fragment.get(component, None), ports)
    return _Hasher(netlist).total().hex()[:16]


def _digest(*parts: object) -> bytes:
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).digest()


class _Hasher:
    def __init__(self, netlist: Any) -> None:
        self._cells, self._top = netlist.cells, netlist.top
        self._hashes = {_nir.Net.from_const(bit): _digest(bit) for bit in (0, 1)}
        for name, (start, width) in self._top.ports_i.items():
            for bit in range(width):
                self._hashes[_nir.Net.from_cell(0, start + bit)] = _digest(name, bit)
        self._whole_cells: dict[int, bytes] = {}
        self._memories: dict[int, int] = {}
        self._state: list[list[Any]] = []
        """What feeds each register bit and each memory, in the order in which they were reached."""

    def total(self) -> bytes:
        outputs = [self._hash([name, *nets]) for name, nets in sorted(self._top.ports_o.items())]
        # The list grows while it is read.
        return _digest(outputs, [self._hash(inputs) for inputs in self._state])

    def _hash(self, parts: Iterable[Any]) -> bytes:
        return _digest([self._net(p) if isinstance(p, _nir.Net) else p for p in parts])

    def _net(self, net: Any) -> bytes:
        if net not in self._hashes:
            self._hashes[net] = self._bit(net.cell, net.bit)
        return self._hashes[net]

    def _bit(self, index: int, bit: int) -> bytes:
        cell = self._cells[index]
        if isinstance(cell, _nir.FlipFlop):
            controls = [cell.clk, cell.clk_edge, cell.arst, sorted(cell.attributes.items())]
            return _digest(
                "register", self._defer([cell.data[bit], cell.init >> bit & 1, *controls])
            )
        if isinstance(cell, _nir.AssignmentList):
            return self._assigned(cell, bit)
        if isinstance(cell, _nir.PriorityMatch):
            return self._hash(["first", cell.en, *cell.inputs[: bit + 1]])
        if isinstance(cell, _nir.Operator) and cell.operator in _BITWISE:
            return self._hash([cell.operator, *(operand[bit] for operand in cell.inputs)])
        if isinstance(cell, _nir.Operator) and cell.operator == "m":
            select, one, zero = cell.inputs
            return self._hash(["mux", select[0], one[bit], zero[bit]])
        if index not in self._whole_cells:
            self._whole_cells[index] = self._whole(cell)
        return _digest(self._whole_cells[index], bit)

    def _assigned(self, cell: Any, bit: int) -> bytes:
        """The last assignment wins, so one without a condition hides all that came before."""
        choices = [cell.default[bit]]
        for assignment in cell.assignments:
            if 0 <= (place := bit - assignment.start) < len(assignment.value):
                if assignment.cond == _nir.Net.from_const(1):
                    choices = [assignment.value[place]]
                else:
                    choices += [assignment.cond, assignment.value[place]]
        return self._net(choices[0]) if len(choices) == 1 else self._hash(["choice", *choices])

    def _whole(self, cell: Any) -> bytes:
        if isinstance(cell, _nir.Operator | _nir.Part | _nir.Matches):
            return self._hash(_fields(cell))
        if isinstance(cell, _nir.AsyncReadPort):
            return self._hash([self._memory(cell.memory), *_fields(cell)])
        if isinstance(cell, _nir.SyncReadPort) and not cell.transparent_for:
            return _digest(self._memory(cell.memory), self._defer(_fields(cell)))
        raise NotImplementedError(f"no fingerprint for this use of {type(cell).__name__}")

    def _memory(self, index: int) -> int:
        if index not in self._memories:
            parts = _fields(self._cells[index])
            for cell in self._cells:
                if isinstance(cell, _nir.SyncWritePort) and cell.memory == index:
                    parts += _fields(cell)
            self._memories[index] = self._defer(parts)
        return self._memories[index]

    def _defer(self, inputs: list[Any]) -> int:
        self._state.append(inputs)
        return len(self._state)


def _fields(cell: Any) -> list[Any]:
    """A cell's kind, parameters and inputs, in one flat list."""

    def flat(value: Any) -> list[Any]:
        if isinstance(value, tuple):
            return [len(value), *(part for item in value for part in flat(item))]
        return [sorted(value.items()) if isinstance(value, dict) else value]

    fields = tuple(value for name, value in sorted(vars(cell).items()) if name not in _PLACES)
    return [type(cell).__name__, *flat(fields)]

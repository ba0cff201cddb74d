"""SPIHT with Said and Pearlman's three lists, on the trees and shifts of docs/reference/scan.md."""

from .decoder import reconstruct


def _descendants(node):
    return [below for child in node.child for below in (child, *_descendants(child))]


def _code(roots, planes, is_luma, answer):
    """Yields what is known after each plane. ``answer(question, nodes, plane)`` is the next bit."""
    lip = [node for group in roots for node in group]
    lis = [("D", node) for node in lip if node.child]
    lsp = {}

    def test(node, plane):
        bit = plane - node.shift(is_luma)
        if node.place and bit >= 0 and answer("significant", [node], plane):
            lsp[node] = (-1 if answer("negative", [node], plane) else 1, 1 << bit, bit)
        else:
            lip.append(node)

    for plane in reversed(range(planes)):
        earlier, waiting, lip[:] = list(lsp), lip[:], []
        for node in waiting:
            test(node, plane)
        sets, lis = lis, []
        for kind, node in sets:  # It grows as sets split.
            members = [n for n in _descendants(node) if kind == "D" or n not in node.child]
            if not answer("significant", members, plane):
                lis.append((kind, node))
            elif kind == "L":
                sets += [("D", child) for child in node.child]
            else:
                for child in node.child:
                    test(child, plane)
                if node.child[0].child:
                    sets.append(("L", node))
        for node in earlier:
            if (bit := plane - node.shift(is_luma)) >= 0:
                sign, magnitude, _ = lsp[node]
                lsp[node] = (sign, magnitude | answer("bit", [node], plane) << bit, bit)
        yield plane, {node.place: reconstruct(*known) for node, known in lsp.items()}


def encode(channel, roots, planes, is_luma):
    """The bits for ``channel[y][x]``."""
    bits = []

    def answer(question, nodes, plane):
        values = [channel[n.place[0]][n.place[1]] << n.shift(is_luma) for n in nodes if n.place]
        if question == "significant":
            bits.append(any(abs(value) >> plane for value in values))
        else:
            bits.append(values[0] < 0 if question == "negative" else abs(values[0]) >> plane & 1)
        return bits[-1]

    list(_code(roots, planes, is_luma, answer))
    return bits


def decode(bits, roots, planes, is_luma):
    """For each plane, the coefficients that are not 0 at its end, by place."""
    source = iter(bits)
    return dict(_code(roots, planes, is_luma, lambda *_: next(source)))

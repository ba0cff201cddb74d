"""SPIHT as the papers state it, with formulas for trees and no care for speed."""

import numpy as np


def offspring(node, shape, levels_v, levels_h):
    """Formulas 2, 18 and 21, for sizes that leave an even number of roots each way."""
    (i, j), (height, width) = node, shape
    root_rows, root_columns = height >> levels_v, width >> levels_h
    if i < root_rows and j < root_columns:
        rows = [i - i % 2 + i % 2 * root_rows + k for k in (0, 1)] if levels_v else [i]
        columns = [j - j % 2 + j % 2 * root_columns + k for k in (0, 1)] if levels_h else [j]
        children = [(y, x) for y in rows for x in columns]
        return [] if node in children else children
    if levels_h > levels_v and (not levels_v or j >= width >> (levels_h - levels_v + 1)):
        children = [(i, 2 * j), (i, 2 * j + 1)]
    elif levels_v > levels_h and (not levels_h or i >= height >> (levels_v - levels_h + 1)):
        children = [(2 * i, j), (2 * i + 1, j)]
    else:
        children = [(2 * i + y, 2 * j + x) for y in (0, 1) for x in (0, 1)]
    return [(y, x) for y, x in children if y < height and x < width]


def passes(plane, levels_v, levels_h):
    """For each bit-plane from the top, its sorting bits and its refinement bits."""

    def children(node):
        return offspring(node, plane.shape, levels_v, levels_h)

    def descendants(node):
        return [found for child in children(node) for found in (child, *descendants(child))]

    def significant(nodes):
        sorting.append(int(any(abs(plane[node]) >= 2**n for node in nodes)))
        return sorting[-1]

    def test(node):
        if significant([node]):
            sorting.append(int(plane[node] < 0))
            lsp.append(node)
        else:
            lip.append(node)

    lip = list(np.ndindex(plane.shape[0] >> levels_v, plane.shape[1] >> levels_h))
    lis, lsp = [(node, "A") for node in lip if children(node)], []
    for n in reversed(range(int(abs(plane).max()).bit_length())):
        sorting, refinement = [], [abs(int(plane[node])) >> n & 1 for node in lsp]
        old_lip, lip, queue, lis = lip, [], lis, []
        for node in old_lip:
            test(node)
        for node, kind in queue:
            far = [found for child in children(node) for found in descendants(child)]
            if not significant(descendants(node) if kind == "A" else far):
                lis.append((node, kind))
            elif kind == "B":
                queue += [(child, "A") for child in children(node) if children(child)]
            else:
                for child in children(node):
                    test(child)
                queue += [(node, "B")] if far else []
        yield "".join(map(str, sorting)), "".join(map(str, refinement))

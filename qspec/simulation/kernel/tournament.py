"""A tournament tree finds the leaf with the lowest key, and the first of those that tie (Knuth, TAOCP 3, 5.4.1).

A change of key takes log2(width) steps without a branch that depends on the data, which makes it faster than a heap.
The width is a power of two. Nodes are stored in order from left to right, with leaf i in row 2i and the root in row
width − 1, so a tree can double its width without moving any.
"""

from qspec.simulation.kernel.compiler import either, inlined
from qspec.simulation.kernel.memory import Table
from qspec.simulation.kernel.records import Contestant


def width_for(leaves: int) -> int:
    """The width of a tree with this many leaves. It needs twice as many rows."""
    return 1 << max(leaves - 1, 0).bit_length()


@inlined
def set_key(tree: Table[Contestant], width: int, leaf: int, key: int) -> None:
    """Keys must not be negative."""
    row, span = 2 * leaf, 1
    node = tree[row]
    node.key, node.leaf = key, leaf
    while span < width:
        rival = tree[row ^ (2 * span)]
        rival_is_first = (row & (2 * span)) != 0
        wins = rival.key - rival_is_first < key
        key, leaf = either(wins, rival.key, key), either(wins, rival.leaf, leaf)
        row = (row | span) & ~(2 * span)
        node = tree[row]
        node.key, node.leaf = key, leaf
        span *= 2


@inlined
def winner(tree: Table[Contestant], width: int) -> Contestant:
    return tree[width - 1]

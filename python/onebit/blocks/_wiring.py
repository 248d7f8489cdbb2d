"""A record of each flowgraph's connections, which GNU Radio 3.10 does not show before a start.

It also holds the Python objects of the connected blocks, which GNU Radio does not.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from gnuradio import gr

_CONNECTIONS = "_onebit_connections"


class Port(NamedTuple):
    block: Any  # None for the hierarchical block's own port, which must not hold itself
    name: int | str | None  # a stream's number, a message port's name, or None for a lone block


def blocks_within(graph: Any) -> Iterator[Any]:
    """Every connected block, at any depth."""
    ports = itertools.chain.from_iterable(list(_connections(graph)))
    for block in {id(block): block for block, _ in ports if block is not None}.values():
        yield block
        if isinstance(block, gr.hier_block2):
            yield from blocks_within(block)


def stream_connections(top: Any, is_whole: Callable[[Any], bool]) -> list[tuple[Port, Port]]:
    """(source, destination) of each stream, through all hierarchical blocks but whole ones."""
    opened = {id(b): b for b in blocks_within(top) if isinstance(b, gr.hier_block2)}
    opened = {key: block for key, block in opened.items() if not is_whole(block)}
    # What feeds an opened block's "input" or "output": a port, and the graph that it lies in.
    feeds: dict[tuple, tuple[Port, Any]] = {}
    inputs = []
    for graph in (top, *opened.values()):
        for source, destination in _connections(graph):
            if not isinstance(destination.name, int):
                continue
            if destination.block is None:
                feeds[id(graph), "output", destination.name] = source, graph
            elif id(destination.block) in opened:
                feeds[id(destination.block), "input", destination.name] = source, graph
            else:
                inputs.append((source, graph, destination))

    found = []
    for source, graph, destination in inputs:
        for _ in range(len(feeds) + 1):  # a loose or looped port is GNU Radio's to report
            if source.block is not None and id(source.block) not in opened:
                found.append((source, destination))
                break
            owner = (id(graph), "input") if source.block is None else (id(source.block), "output")
            source, graph = feeds.get((*owner, source.name), (source, graph))
    return found


def connect(stock: Callable, graph: Any, *points: Any) -> None:
    for pair in _pairs(points):  # singly, as a chain that fails half-way keeps its first links
        stock(graph, *pair)
        _connections(graph).append(_stream_ends(graph, pair))


def disconnect(stock: Callable, graph: Any, *points: Any) -> None:
    for pair in _pairs(points):
        stock(graph, *pair)
        _forget(graph, _stream_ends(graph, pair))


def msg_connect(stock: Callable, graph: Any, *points: Any, **named: Any) -> None:
    stock(graph, *points, **named)
    _connections(graph).append(_message_ends(graph, *points, **named))


def msg_disconnect(stock: Callable, graph: Any, *points: Any, **named: Any) -> None:
    stock(graph, *points, **named)
    _forget(graph, _message_ends(graph, *points, **named))


def disconnect_all(graph: Any) -> None:
    graph._impl.disconnect_all()
    _connections(graph).clear()


def _connections(graph: Any) -> list[tuple[Port, Port]]:
    return vars(graph).setdefault(_CONNECTIONS, [])


def _forget(graph: Any, connection: tuple[Port, Port]) -> None:
    with contextlib.suppress(ValueError):  # it was made before this module was imported
        _connections(graph).remove(connection)


def _pairs(points: tuple) -> list[tuple]:
    return list(itertools.pairwise(points)) or [points]


def _port(graph: Any, block: Any, name: int | str | None) -> Port:
    return Port(None if block is graph else block, name)


def _stream_ends(graph: Any, points: tuple) -> tuple[Port, Port]:
    if len(points) == 1:
        return _port(graph, points[0], None), Port(None, None)
    ends = ((point, 0) if hasattr(point, "to_basic_block") else point for point in points)
    source, destination = (_port(graph, end[0], int(end[1])) for end in ends)
    return source, destination


def _message_ends(
    graph: Any, src: Any, srcport: Any, dst: Any = None, dstport: Any = None
) -> tuple[Port, Port]:
    if dst is None:
        (src, srcport), (dst, dstport) = src, srcport
    return _port(graph, src, str(srcport)), _port(graph, dst, str(dstport))

"""Loops and islands among named things."""

from __future__ import annotations

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter


def loops(edges: Iterable[tuple[str, str]], most: int) -> list[list[str]]:
    """Up to `most` directed loops, each ending on the name it starts from."""
    sources: dict[str, list[str]] = {}
    for start, end in edges:
        sources.setdefault(end, []).append(start)
    found: list[list[str]] = []
    while len(found) < most:
        try:
            TopologicalSorter(sources).prepare()
        except CycleError as error:
            loop = error.args[1]
            found.append(loop)
            sources[loop[1]] = [name for name in sources[loop[1]] if name != loop[0]]
        else:
            break
    return found


def islands(names: Iterable[str], edges: Iterable[tuple[str, str]]) -> list[set[str]]:
    """The sets of names that `edges` join, largest first."""
    island = {name: {name} for name in names}
    for edge in edges:
        small, large = sorted((island[name] for name in edge), key=len)
        if small is not large:
            large |= small
            island.update(dict.fromkeys(small, large))
    distinct = {id(members): members for members in island.values()}
    return sorted(distinct.values(), key=lambda members: (-len(members), min(members)))

"""Arrays and tables that are separate objects in the trace, but may share their entries."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


class Aliases:
    def __init__(self, key_of: Callable[[Any], int]) -> None:
        self._key_of = key_of
        self._sources: dict[int, list[Any]] = {}
        self.uses: dict[int, list[Any]] = {}

    def link(self, found: Any, source: Any) -> None:
        self._sources.setdefault(self._key_of(found), []).append(source)
        self.uses.setdefault(self._key_of(source), []).append(found)

    def of(self, key: int, is_lost: Callable[[int], bool]) -> list[Any]:
        """All that have a source in common with it. What is lost has taken its aliases along."""
        if key not in self._sources and key not in self.uses:
            return []
        found: dict[int, Any] = {}
        for links in (self._sources, self.uses):
            pending = [key, *found]
            while pending:
                for other in links.get(pending.pop(), ()):
                    own = self._key_of(other)
                    if own != key and own not in found and not is_lost(own):
                        found[own] = other
                        pending.append(own)
        return list(found.values())

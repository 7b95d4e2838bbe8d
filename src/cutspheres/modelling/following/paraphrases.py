"""Python's own functions that stop early, written out so that they are followed like the user's."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any


def any_of(values: Iterable[Any]) -> bool:
    for value in values:  # noqa: SIM110
        if value:
            return True
    return False


def all_of(values: Iterable[Any]) -> bool:
    for value in values:  # noqa: SIM110
        if not value:
            return False
    return True


def is_among(wanted: Any, values: Iterable[Any]) -> bool:
    return any(value == wanted for value in values)


def count_of(values: Iterable[Any], wanted: Any) -> int:
    return sum(bool(value == wanted) for value in values)


def index_of(values: Iterable[Any], wanted: Any) -> int:
    position = 0
    for value in values:
        if value == wanted:
            return position
        position += 1  # noqa: SIM113
    raise ValueError("the value is not in the list")


def first_of(values: Iterable[Any], *default: Any) -> Any:
    for value in values:
        return value
    if default:
        return default[0]
    raise StopIteration


def filtered(test: Callable[[Any], Any] | None, values: Iterable[Any]) -> Iterator[Any]:
    return (value for value in values if (value if test is None else test(value)))


def items_by_next(iterator: Any) -> Iterator[Any]:
    while True:
        try:
            item = iterator.__next__()
        except StopIteration:
            return
        yield item


def items_by_position(sequence: Any) -> Iterator[Any]:
    for position in itertools.count():
        try:
            item = sequence[position]
        except IndexError:
            return
        yield item


def attribute_or(owner: Any, name: str, default: Any) -> Any:
    try:
        return getattr(owner, name)
    except AttributeError:
        return default


def attribute_or_fallback(lookup: Callable[[Any, str], Any], owner: Any, name: str) -> Any:
    try:
        return lookup(owner, name)
    except AttributeError:
        return type(owner).__getattr__(owner, name)


def get(mapping: Any, key: Any, default: Any = None) -> Any:
    return mapping[key] if key in mapping else default  # noqa: SIM401


def setdefault(mapping: Any, key: Any, default: Any = None) -> Any:
    if key not in mapping:
        mapping[key] = default
    return mapping[key]


def cached(results: Any, ticket: object, call: Any, args: Any, rivals: Any) -> Any:
    if ticket not in results:
        for other, own in rivals:
            if other in results and own == args:
                return results[other]
        results[ticket] = call()
    return results[ticket]


def at(ufunc: Any, target: Any, places: Iterable[Any], *operands: Any) -> None:
    for position, place in enumerate(places):
        target[place] = ufunc(target[place], *[operand[position] for operand in operands])


def matched_keys(mapping: Any, keys: tuple[Any, ...]) -> tuple[Any, ...] | None:
    if not all(key in mapping for key in keys):
        return None
    return tuple(mapping[key] for key in keys)


def matched_class(subject: Any, kind: Any, names: tuple[str, ...], count: int) -> Any:
    if not isinstance(subject, kind):
        return None
    # A pattern such as float(v) takes the subject itself.
    itself = (subject,) if count and not hasattr(kind, "__match_args__") else ()
    names = (*getattr(kind, "__match_args__", ())[:count], *names)
    if not all(hasattr(subject, name) for name in names):
        return None
    return (*itself, *[getattr(subject, name) for name in names])

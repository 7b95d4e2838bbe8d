"""Python's containers and instances, read and copied without running any code of a subclass."""

from __future__ import annotations

import array
import copy
import gc
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable
from types import MemberDescriptorType
from typing import Any

from cutspheres.modelling.following.origins import is_users_class
from cutspheres.modelling.following.state.placeholders import NULL

CONTAINERS = list, dict, set, deque, bytearray, array.array
_STANDARD = {*CONTAINERS, tuple, OrderedDict, defaultdict, Counter}
DICT_VIEWS = {
    type(getattr(kind(), name)()): name
    for kind in (dict, OrderedDict)
    for name in ("keys", "values", "items")
}


def base_of(kind: type) -> Any:
    """The first of its classes that is not the user's."""
    if kind in _STANDARD:
        return kind
    return next(parent for parent in kind.__mro__ if not is_users_class(parent))


def _standard(kind: type) -> Any:
    return next(parent for parent in kind.__mro__ if parent in _STANDARD)


def is_foreign(value: Any) -> bool:
    """A library's subclass of a container, which may keep its entries in any way."""
    return isinstance(value, CONTAINERS) and base_of(type(value)) not in _STANDARD


def declared(kind: type, name: str) -> Any:
    """What the class or one of its bases holds under that name, or NULL."""
    for parent in kind.__mro__:
        if name in parent.__dict__:
            return parent.__dict__[name]
    return NULL


def dict_of(view: Any) -> Any:
    return gc.get_referents(view)[0]


def contents(container: Any) -> list[Any]:
    """A dict's keys and values take turns."""
    base = _standard(type(container))
    if isinstance(container, dict):
        return [part for pair in base.items(container) for part in pair]
    return list(base.__iter__(container))


def refill(container: Any, parts: list[Any]) -> Any:
    base = _standard(type(container))
    if isinstance(container, array.array):
        del container[:]
    else:
        base.clear(container)
    if isinstance(container, dict):
        for pair in zip(parts[::2], parts[1::2], strict=True):
            base.__setitem__(container, *pair)
    else:
        (base.update if isinstance(container, set) else base.extend)(container, parts)
    return container


def copied(container: Any, kind: Any = None) -> Any:
    """As that kind, or else as the standard container that it derives from."""
    kind = kind or _standard(type(container))
    if type(container) is kind and kind in _STANDARD:
        return copy.copy(container)
    found = _standard(kind).__new__(kind)
    if isinstance(container, deque):
        deque.__init__(found, (), container.maxlen)
    elif isinstance(container, defaultdict):
        found.default_factory = container.default_factory
    return refill(found, contents(container))


def members(kind: type) -> dict[str, Any]:
    """The descriptors of its `__slots__`."""
    return {
        name: member
        for parent in kind.__mro__
        if "__slots__" in vars(parent)
        for name, member in vars(parent).items()
        if type(member) is MemberDescriptorType
    }


def held(instance: Any, name: str) -> Any:
    """An attribute that the object itself holds, or NULL."""
    try:
        if type(member := declared(type(instance), name)) is MemberDescriptorType:
            return member.__get__(instance)
        return object.__getattribute__(instance, "__dict__").get(name, NULL)
    except AttributeError:
        return NULL


def state_of(instance: Any) -> dict[str, Any]:
    """All attributes that the object itself holds."""
    kind = type(instance)
    own = object.__getattribute__(instance, "__dict__") if kind.__dictoffset__ else {}
    return {
        **{name: value for name in members(kind) if (value := held(instance, name)) is not NULL},
        **own,
    }


def set_state(instance: Any, state: Iterable[tuple[str, Any]]) -> None:
    slots = members(type(instance))
    for name, value in state:
        if name in slots:
            slots[name].__set__(instance, value)
        else:
            object.__getattribute__(instance, "__dict__")[name] = value

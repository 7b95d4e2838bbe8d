"""Our versions of the functions that make or advance iterators. Each takes the `Caller` first."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cutspheres.modelling.following import paraphrases
from cutspheres.modelling.following.context import Caller
from cutspheres.modelling.following.frames import Generator
from cutspheres.modelling.following.origins import special
from cutspheres.modelling.following.state.placeholders import NULL, Maybe

Version = Callable[..., Any]


def _lazy(function: Any, iterables: slice, callables: tuple[int, ...] = ()) -> Version:
    """For a function that only hands on the items of some arguments, as they are by then."""

    def version(calls: Caller, *args: Any, **keywords: Any) -> Any:
        given = list(args)
        given[iterables] = map(calls.machine.iteration.certain, args[iterables])
        for place in callables:
            if place < len(given) and given[place] is not None:
                given[place] = _followed(calls, given[place])
        for name in keywords.keys() & {"func", "key"}:
            keywords[name] = keywords[name] and _followed(calls, keywords[name])
        return function(*given, **keywords)

    return version


def _followed(calls: Caller, function: Any) -> Any:
    return lambda *args: calls.call(function, list(args), {})


def _iter(calls: Caller, value: Any, /, *sentinel: Any) -> Any:
    if sentinel:
        return iter(_followed(calls, value), *sentinel)
    if isinstance(value, Iterator):
        return value
    return iter(calls.machine.iteration.certain(value))


def _next(calls: Caller, iterator: Any, /, *default: Any) -> Any:
    if special(iterator, "__next__"):
        iterator = calls.call(paraphrases.items_by_next, [iterator], {})
    if type(iterator) is Generator:
        return calls.call(paraphrases.first_of, [iterator, *default], {})
    if not isinstance(iterator, Iterator):
        return calls.native(next, [iterator, *default], {}, is_dropped=True)
    calls.machine.iteration.claim(iterator)
    return next(iterator, *default)


def _reversed(calls: Caller, value: Any, /) -> Any:
    if own := special(value, "__reversed__"):
        return calls.call(own, [value], {})
    if type(value) in (list, np.ndarray) or hasattr(type(value), "lift"):
        return calls.machine.iteration.backwards(value)
    if special(value, "__getitem__") and not hasattr(value, "__reversed__"):
        positions = reversed(range(calls.call(len, [value], {})))
        return (calls.machine.objects.item(value, position) for position in positions)
    return calls.native(reversed, [value], {})


def _chained(calls: Caller, iterables: Any, /) -> Any:
    certain = calls.machine.iteration.certain
    return itertools.chain.from_iterable(map(certain, certain(iterables)))


def _reduce(calls: Caller, function: Any, values: Any, initial: Any = NULL, /) -> Any:
    found = initial
    for entry in calls.machine.iteration.entries(values):
        if type(entry) is Maybe:
            raise calls.record.refuse("reduce on a sequence whose length depends on x", "Loop.")
        found = entry if found is NULL else calls.call(function, [found, entry], {})
    if found is NULL:
        raise TypeError("reduce() of empty iterable with no initial value")
    return found


def _ndenumerate(calls: Caller, array: Any, /) -> Any:
    array = calls.call(np.asarray, [array], {})
    return ((place, calls.machine.objects.item(array, place)) for place in np.ndindex(array.shape))


def _nditer(calls: Caller, *args: Any, **keywords: Any) -> Any:
    if "write" in str([args[1:], keywords]):
        raise calls.record.refuse("numpy.nditer for writing", "Loop over np.ndindex.")
    return calls.native(np.nditer, list(args), keywords)


_ALL, _FIRST, _SECOND = slice(None), slice(1), slice(1, 2)

ALWAYS: dict[Any, Version] = {
    iter: _iter,
    next: _next,
    reversed: _reversed,
    filter: lambda calls, *args: calls.call(paraphrases.filtered, list(args), {}),
    map: _lazy(map, slice(1, None), (0,)),
    functools.reduce: _reduce,
    itertools.accumulate: _lazy(itertools.accumulate, _FIRST, (1,)),
    itertools.groupby: _lazy(itertools.groupby, _FIRST, (1,)),
    itertools.chain.from_iterable: _chained,
    itertools.repeat: _lazy(itertools.repeat, slice(0)),
    np.ndenumerate: _ndenumerate,
    np.nditer: _nditer,
    **{
        function: _lazy(function, _ALL)
        for function in (zip, itertools.chain, itertools.zip_longest, itertools.product)
    },
    **{
        function: _lazy(function, _FIRST)
        for function in (
            *(enumerate, itertools.islice, itertools.pairwise, itertools.cycle, itertools.tee),
            *(itertools.combinations, itertools.permutations),
            itertools.combinations_with_replacement,
        )
    },
    **{
        function: _lazy(function, _SECOND, (0,))
        for function in (
            *(itertools.starmap, itertools.takewhile, itertools.dropwhile, itertools.filterfalse),
        )
    },
}

"""Our versions of the functions that look into objects or change them. Each takes the `Caller`."""

from __future__ import annotations

import dataclasses
import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from cutspheres.modelling.following import paraphrases
from cutspheres.modelling.following.attributes import exemplar
from cutspheres.modelling.following.context import Caller
from cutspheres.modelling.following.frames import Managed
from cutspheres.modelling.following.lending.loans import Loan
from cutspheres.modelling.following.origins import special
from cutspheres.modelling.following.state.placeholders import INERT, Either, Unknown
from cutspheres.modelling.tracing.symbolic import Traced, TracedScalar
from cutspheres.modelling.tracing.types.dtypes import is_plain

Version = Callable[..., Any]

_MISSING = object()


def _by_type(function: Any) -> Version:
    def ask(calls: Caller, value: Any, /, *rest: Any) -> Any:
        if type(value) is Either:
            return calls.machine.distributed(ask, calls, value, *rest)
        if isinstance(value, TracedScalar):
            return calls.machine.attributes.by_class(value, lambda kind: function(kind(0), *rest))
        return function(exemplar(value), *rest)

    return ask


def _on_dtypes(function: Any) -> Version:
    def ask(calls: Caller, *args: Any, **keywords: Any) -> Any:
        def stand_in(value: Any) -> Any:
            is_typed = isinstance(value, Traced) and not value.types.may_be(is_plain)
            return calls.machine.attributes.get(value, "dtype") if is_typed else exemplar(value)

        return calls.native(function, list(map(stand_in, args)), keywords)

    return ask


def _getattr(calls: Caller, owner: Any, name: Any, /, *default: Any) -> Any:
    if type(name) is Either:
        return calls.machine.distributed(_getattr, calls, owner, name, *default)
    if default:
        return calls.call(paraphrases.attribute_or, [owner, name, *default], {})
    return calls.machine.attributes.get(owner, name)


def _hasattr(calls: Caller, owner: Any, name: Any, /) -> Any:
    if type(owner) is Either:
        return calls.machine.distributed(_hasattr, calls, owner, name)
    if isinstance(owner, TracedScalar):
        return calls.machine.attributes.by_class(owner, lambda kind: hasattr(kind(0), name))
    found = _getattr(calls, exemplar(owner), name, _MISSING)
    return calls.call(operator.is_not, [found, _MISSING], {})


def _setattr(calls: Caller, owner: Any, name: Any, value: Any, /) -> None:
    if type(name) is Either:
        calls.machine.distributed(_setattr, calls, owner, name, value)
    else:
        calls.machine.attributes.set(owner, name, value)


def _vars(calls: Caller, *owner: Any) -> Any:
    if not owner:
        raise calls.record.refuse("vars() without an argument", "Name the variables in a dict.")
    return calls.machine.attributes.get(owner[0], "__dict__")


def got(calls: Caller, getter: Any, owner: Any) -> Any:
    """What an `attrgetter`, an `itemgetter` or a `methodcaller` gives."""
    attributes, (maker, keys) = calls.machine.attributes, getter.__reduce__()
    if type(getter) is operator.methodcaller:
        name, *args = list(getattr(maker, "args", ())) + list(keys)
        return calls.call(attributes.get(owner, name), args, dict(getattr(maker, "keywords", {})))
    if type(getter) is operator.itemgetter:
        found = [calls.machine.objects.item(owner, key) for key in keys]
    else:
        found = [functools.reduce(attributes.get, key.split("."), owner) for key in keys]
    return found[0] if len(found) == 1 else tuple(found)


def _replace(calls: Caller, instance: Any, /, **changes: Any) -> Any:
    if type(instance) is Either:
        return calls.machine.distributed(functools.partial(_replace, calls, **changes), instance)
    names = [field.name for field in dataclasses.fields(instance) if field.init]
    kept = {name: calls.machine.attributes.get(instance, name) for name in names}
    return calls.call(type(instance), [], kept | changes)


def _converting(function: Any, *names: str) -> Version:
    """For a function that leaves its work to a special method."""

    def convert(calls: Caller, *args: Any, **keywords: Any) -> Any:
        if args and type(args[0]) is Either:
            return calls.machine.distributed(lambda *own: convert(calls, *own, **keywords), *args)
        for name in names if args and type(args[0]) not in INERT else ():
            if own := special(args[0], name):
                return calls.call(own, list(args), keywords)
        return calls.native(function, list(args), keywords)

    return convert


def _writing(function: Any) -> Version:
    """For a function that makes text, which is known only if no traced value goes into it."""

    def write(calls: Caller, *args: Any, **keywords: Any) -> Any:
        machine, lineage = calls.machine, calls.machine.memory.lineage
        if INERT.issuperset(map(type, args)) and not keywords:
            return function(*args)
        if Either in map(type, args):
            return machine.distributed(lambda *own: write(calls, *own, **keywords), *args)
        for place, arg in enumerate(args):
            cases = lineage.cases(arg) if isinstance(arg, TracedScalar) else None
            if cases and not any(isinstance(case.value, Traced) for case in cases):
                choice = Either(calls.record, cases)
                return write(calls, *args[:place], choice, *args[place + 1 :], **keywords)
        if isinstance(args[0], Traced):
            return machine.text_of_x(is_true=True)
        if function is str.join:
            args = args[0], calls.call(list, [args[1]], {})
        try:
            (loan := Loan(machine)).lend([args, keywords])
        except TypeError:
            return machine.text_of_x()
        return (
            machine.text_of_x() if loan.is_traced else calls.native(function, list(args), keywords)
        )

    return write


def _at(calls: Caller, ufunc: Any, target: Any, places: Any, *operands: Any) -> Any:
    if not calls.prepared([target, places, operands])[1]:
        return calls.native(ufunc.at, [target, places, *operands], {}, is_dropped=True)
    keys = [
        calls.call(np.asarray, [key], {}) for key in (places if type(places) is tuple else [places])
    ]
    if Unknown in map(type, keys) or len({key.shape for key in keys}) > 1:
        raise calls.record.refuse(f"numpy.{ufunc.__name__}.at with these positions", "Loop.")
    if any(calls.machine.attributes.get(key, "dtype").kind not in "iuf" for key in keys):
        raise calls.record.refuse(f"numpy.{ufunc.__name__}.at with a mask or a slice", "Loop.")
    rest, rows = target.shape[len(keys) :], []
    for operand in operands:
        whole = calls.call(np.broadcast_to, [operand, keys[0].shape + rest], {})
        rows.append(whole.reshape(-1, *rest))
    entries = list(zip(*(key.reshape(-1) for key in keys), strict=True))
    return calls.call(paraphrases.at, [ufunc, target, entries, *rows], {})


def directly(method: Any, /, *args: Any, **keywords: Any) -> Any:
    """For a method of our own that knows about paths."""
    return method(*args, **keywords)


def _operator(function: Any) -> Version:
    return lambda calls, left, right: calls.machine.objects.binary(function, left, right)


def _test(name: str, is_inverted: bool = False, is_swapped: bool = False) -> Version:
    def test(calls: Caller, *args: Any) -> Any:
        condition = getattr(calls.machine.objects, name)(*args[:: -1 if is_swapped else 1])
        found = calls.machine.as_bool(condition)
        return calls.machine.objects.binary(operator.eq, found, False) if is_inverted else found

    return test


_ARITHMETIC = "add sub mul truediv floordiv mod pow matmul and or xor".split()  # noqa: SIM905
_OPERATORS = (
    *_ARITHMETIC,
    *(f"i{name}" for name in _ARITHMETIC),
    "lt",
    "le",
    "gt",
    "ge",
    "eq",
    "ne",
)

ALWAYS: dict[Any, Version] = {
    getattr: _getattr,
    hasattr: _hasattr,
    setattr: _setattr,
    delattr: lambda calls, *args: calls.machine.attributes.delete(*args),
    vars: _vars,
    object.__getattribute__: lambda calls, *args: calls.machine.attributes.plainly(*args),
    object.__setattr__: lambda calls, *args: calls.machine.attributes.set_plainly(*args),
    object.__delattr__: lambda calls, *args: calls.machine.attributes.delete_plainly(*args),
    dataclasses.replace: _replace,
    np.ufunc.at: _at,
    operator.getitem: lambda calls, *args: calls.machine.objects.item(*args),
    operator.setitem: lambda calls, *args: calls.machine.objects.set_item(*args),
    operator.delitem: lambda calls, *args: calls.machine.objects.delete_item(*args),
    operator.contains: _test("contains", is_swapped=True),
    operator.is_: _test("is_same"),
    operator.is_not: _test("is_same", is_inverted=True),
    operator.truth: _test("condition"),
    operator.not_: _test("condition", is_inverted=True),
    pow: lambda calls, *args: (
        calls.machine.objects.binary(operator.pow, *args)
        if len(args) == 2
        else calls.native(pow, list(args), {})
    ),
    float: _converting(float, "__float__"),
    int: _converting(int, "__int__", "__index__"),
    round: _converting(round, "__round__"),
    **{
        getattr(operator, f"__{name}__"): _operator(getattr(operator, f"__{name}__"))
        for name in _OPERATORS
    },
    **{function: _on_dtypes(function) for function in (np.result_type, np.can_cast)},
    **{function: _by_type(function) for function in (isinstance, type, np.isscalar)},
    **{
        function: _writing(function)
        for function in (str, repr, ascii, format, str.format, str.join, str.__mod__)
    },
    # These only hold their arguments.
    **{
        function: lambda calls, *args, own=function, **keywords: own(*args, **keywords)
        for function in (
            id,
            super,
            slice,
            callable,
            directly,
            functools.partial,
            Managed.__enter__,
            Managed.__exit__,
        )
    },
}

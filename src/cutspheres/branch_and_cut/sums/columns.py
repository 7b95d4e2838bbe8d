"""Finds the parameters in which residuals are linear, and writes out the column of each."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from cutspheres._core.arithmetic import Op
from cutspheres.branch_and_cut.sums.templates import ONE, ZERO, Template

_OFFSET = -1


def linear_inputs(templates: Sequence[Template], candidates: Iterable[int]) -> list[int]:
    """Inputs in which all outputs are jointly linear. Earlier candidates go first."""
    chosen: set[int] = set()
    for candidate in candidates:
        if all(_is_linear(template, chosen | {candidate}) for template in templates):
            chosen.add(candidate)
    return sorted(chosen)


def _is_linear(template: Template, inputs: set[int]) -> bool:
    for step in template.steps:
        holders = sum(not inputs.isdisjoint(template.support[arg]) for arg in step.args)
        if step.op != Op.LINEAR and holders > (step.op == Op.PRODUCT):
            return False
    return True


def split(template: Template, order: Sequence[int], size: int) -> Template:
    """The factor of each linear input, and last the rest, as functions of the others.

    `order` lists the inputs: `size` nonlinear ones, and then the linear ones.
    """
    result = Template(size, template.count)
    one = result.sum((), ONE)
    parts = [{_OFFSET: 0}] * template.size
    for place, old in enumerate(order):
        parts[old] = {_OFFSET: place} if place < size else {place: one}
    for step in template.steps[template.size :]:
        args = [parts[arg] for arg in step.args]
        if step.op == Op.LINEAR:
            keys = {key for arg in args for key in arg}
            keys |= set() if keys and step.constant.is_exactly(0) else {_OFFSET}
            parts.append({})
            for key in sorted(keys):
                pairs = [
                    (w, arg[key]) for w, arg in zip(step.weights, args, strict=True) if key in arg
                ]
                parts[-1][key] = result.sum(pairs, step.constant if key == _OFFSET else ZERO)
        elif step.op == Op.PRODUCT:
            linear, plain = args if args[1].keys() == {_OFFSET} else args[::-1]
            parts.append({key: result.product(q, plain[_OFFSET]) for key, q in linear.items()})
        else:
            parts.append({_OFFSET: result.add(step._replace(args=tuple(a[_OFFSET] for a in args)))})
    (root,) = template.outputs
    assert root is not None
    result.outputs = [parts[root].get(key) for key in (*range(size, len(order)), _OFFSET)]
    return result

"""Multiplies residuals by their denominator, which takes away its poles and most of its curvature.

For p / q - y, the product p - y q, over the largest size of q on a box, is never larger in size.
"""

from __future__ import annotations

from cutspheres._core.arithmetic import Op
from cutspheres.branch_and_cut.sums.templates import INVERSE_SIZE, ONE, Template

_MOST_TRIED = 4


def cleared(template: Template) -> Template | None:
    """None unless the outputs are linear in just one reciprocal of a sum or a product."""
    inverses = [
        q
        for q, step in enumerate(template.steps)
        if step.op == Op.POWER and step.parameter == -1 and template.steps[step.args[0]].args
    ]
    found = [_times_denominator(template, inverse) for inverse in inverses[-_MOST_TRIED:]]
    results = [result for result in found if result is not None]
    return results[0] if len(results) == 1 else None


def _times_denominator(template: Template, inverse: int) -> Template | None:
    result, (denominator,) = template.copy(), template.steps[inverse].args
    products: dict[int, int | None] = {inverse: result.sum((), ONE)}
    """For each step that holds the reciprocal: its product, or None if that holds it too."""

    def times(q: int) -> int | None:
        return products[q] if q in products else result.product(q, denominator)

    for q, step in enumerate(template.steps):
        holders = [arg for arg in step.args if arg in products]
        if not holders:
            continue
        products[q] = None
        if step.op == Op.LINEAR:
            parts = [part for part in map(times, step.args) if part is not None]
            if len(parts) == len(step.args):
                pairs = [*zip(step.weights, parts, strict=True), (step.constant, denominator)]
                products[q] = result.sum(pair for pair in pairs if not pair[0].is_exactly(0))
        elif step.op == Op.PRODUCT and len(holders) == 1:
            part, other = products[holders[0]], sum(step.args) - holders[0]
            products[q] = None if part is None else result.product(part, other)
    if not products.keys() & template.outputs:
        return None
    scale = result.apply(INVERSE_SIZE, denominator)
    for j, output in enumerate(template.outputs):
        if output is not None:
            if (part := times(output)) is None:
                return None
            result.outputs[j] = result.product(part, scale)
    return result

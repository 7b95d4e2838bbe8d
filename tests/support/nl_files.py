"""Writes the .nl files that the tests read."""

import itertools
import struct

_FIELDS = {
    **dict.fromkeys("CovxdKkl", "i"),
    **dict.fromkeys("OJG", "ii"),
    **dict.fromkeys("rb", ""),
    "V": "iii",
    "n": "d",
    "s": "h",
}


def nl_text(
    objective, bounds=("0 -2 2",), *, rows=(), defined=(), maximize=False, extra="", integers=0
):
    """A model whose expressions are words in prefix order, as in ``"o2 v0 v1"``.

    `rows` pairs an expression with a range line, and `defined` holds expressions. The last
    `integers` variables are whole.
    """
    size = len(bounds)
    lines = [
        "g3 1 1 0",
        f" {size} {len(rows)} {int(objective is not None)} 0 0",
        f" {len(rows)} 1",
        " 0 0",
        f" {size} {size} {size}",
        " 0 0 0 1",
        f" 0 0 {integers} 0 0",
        " 0 0",
        " 0 0",
        f" {len(defined)} 0 0 0 0",
    ]
    for index, expression in enumerate(defined, size):
        lines += [f"V{index} 0 0", *expression.split()]
    for index, (expression, _) in enumerate(rows):
        lines += [f"C{index}", *expression.split()]
    if objective is not None:
        lines += [f"O0 {int(maximize)}", *objective.split()]
    lines += ["r", *(sides for _, sides in rows), "b", *bounds, *extra.splitlines()]
    return "\n".join(lines) + "\n"


def to_binary(text, order="<"):
    """The same model in the binary form, with this byte order."""
    lines = [line.partition("#")[0].split() for line in text.splitlines()]
    header = lines[:10]
    header[0][0] = "b" + header[0][0][1:]
    header[5][2] = "1" if order == "<" else "2"
    output = "".join(" ".join(words) + "\n" for words in header).encode()

    def pack(layout, words):
        values = (
            float(w) if kind == "d" else int(w) for w, kind in zip(words, layout, strict=True)
        )
        return struct.pack(order + layout, *values)

    segment, value_kind = "", "d"
    for first, *rest in lines[10:]:
        if first[0] == "S":
            segment, value_kind = "S", "d" if int(first[1:]) & 4 else "i"
            output += b"S" + pack("iii", [first[1:], rest[0], len(rest[1])]) + rest[1].encode()
        elif first[0].isalpha():
            segment, value_kind = first[0], "d"
            output += segment.encode() + pack(_FIELDS[segment], [*first[1:].split(), *rest])
        elif segment in "rb":
            output += first.encode() + pack("d" * len(rest), rest)
        else:
            output += pack("i" + value_kind * len(rest), [first, *rest])
    return output


def pyomo_example():
    """A maximisation with defined variables, every kind of bound, suffixes and a start."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(3), bounds=(0.5, 3), initialize=1.25)
    model.free = pyo.Var()
    model.low = pyo.Var(bounds=(-1, None))
    model.high = pyo.Var(bounds=(None, 4))
    model.inner = pyo.Expression(expr=pyo.sin(x[0]) * x[1] + 2 * x[2] + 1)
    model.outer = pyo.Expression(expr=model.inner**2 / x[0] - model.free)
    model.gain = pyo.Objective(
        expr=model.outer + pyo.log(x[1]) + 3 * model.high + 7, sense=pyo.maximize
    )
    model.between = pyo.Constraint(expr=(-1, model.outer + x[1] ** x[2], 30))
    model.equal = pyo.Constraint(expr=model.free == pyo.exp(-model.inner) + 2 ** x[0])
    model.below = pyo.Constraint(expr=abs(x[0] - x[2]) + pyo.sqrt(x[1]) + model.low <= 5)
    model.above = pyo.Constraint(expr=model.low - 2 * model.high >= -3)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[x[0]] = 2.5
    model.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    model.priority[x[1]] = 3
    model.dual = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.dual[model.below] = 0.5
    return model


def spread_points(count):
    """Maximise the least squared distance among points in a square: far too hard to prove."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(count), range(2), bounds=(0, 1), initialize=0.5)
    model.least = pyo.Var(bounds=(0, 2), initialize=0)
    model.apart = pyo.ConstraintList()
    for i, j in itertools.combinations(range(count), 2):
        model.apart.add(sum((x[i, k] - x[j, k]) ** 2 for k in range(2)) >= model.least)
    model.spread = pyo.Objective(expr=model.least, sense=pyo.maximize)
    return model


# The product of two numbers whose sum is at most 3 is at most 2.25, where both are 1.5.
LARGEST_PRODUCT = nl_text("o2 v0 v1", ["0 0 2"] * 2, rows=[("o0 v0 v1", "1 3")], maximize=True)
INFEASIBLE = nl_text("v0", rows=[("o77 v0", "2 5")])

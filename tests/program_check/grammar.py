"""The notation of the rules from which programs are drawn, and the types that they use.

A rule is a type, a colon and Python text, which goes on in the indented lines below it. A `?`
before the type makes the rule rare: that is for forms which the tracer may well refuse.

    $F        any expression of type F; $S is a statement
    $$V       a variable of type V that exists already, the same one throughout the rule
    @Va       a new variable of type V, which later code may use; a tells it from others in the rule
    @_a       a new name that only this rule uses
    `min;max` one of these texts

The types keep rounding away from jumps, so that a difference at a tie is a fault. *Exact* values
are finite, short binary fractions, on which the code does not round. Only they may be compared with
each other, rounded to whole numbers, or come to the edge of a domain. A *rounded* value, which may
also be infinite or NaN, goes only into continuous functions and into comparisons with a `g`.

    F  exact float, Python's or NumPy's    V  3 exact floats      A  3 by 3 exact floats
    R  rounded float                       W  3 rounded floats    L  list of 3 exact floats
    I  integer, Python's or NumPy's        K  3 integers          D  dict of exact floats: a, b
    B  Boolean, Python's or NumPy's        M  3 Booleans          P  Series of 3 exact floats
    U  integer of fewer than 64 bits       Z  exact, of no axes   T  DataFrame: columns a, b
    N  exact number of any of these types

The types in lower case are leaves, and are listed in `LEAVES`.
"""

import re
import textwrap
from typing import NamedTuple


class Rule(NamedTuple):
    construct: str
    type: str
    text: str
    is_rare: bool


def parse(tables):
    """The rules in a dict from each construct's name to their text."""
    return [
        Rule(construct, type_, (first + textwrap.dedent(rest)).strip(), bool(mark))
        for construct, table in tables.items()
        for mark, type_, first, rest in re.findall(
            r"^(\??)(\w):(.*)((?:\n .*)*)", textwrap.dedent(table), re.MULTILINE
        )
    ]


# The first of each type is the simplest. An array is new each time, since it may be written to.
LEAVES = {
    "j": ["0", "1", "2"],
    "k": ["1", "0", "2", "3", "-1", "-2"],
    "n": ["2", "1", "3", "4"],
    "c": ["1.0", "0.0", "0.5", "2.0", "-1.0", "1.5", "-0.25", "3.0"],
    "p": ["1.0", "0.5", "2.0", "0.25", "1.5", "3.0"],
    # No rounded value comes near these.
    "g": ["0.3183017", "-0.5772191", "1.2020531", "2.6854717"],
    "x": ["x[0]", "x[1]", "x[2]"],
    # Small enough for exp. It may be zero, but never -0.0, whose sign the graph does not keep.
    "t": ["$x", "$x", "$x - $c", "$x - $x", "$x + $x", "$c - $x"],
    "v": ["x + 0.0", "x - $c", "x - $x", "x - x[::-1]"],
    # A position among three.
    "i": ["int($x) % 3", "int(abs($x)) % 3", "min(int(abs($x)), 2)", "int($x > $c)", "$j"],
    "o": ["<", "<=", ">", ">=", "==", "!="],
    "F": ["$x", "$x", "$x", "$t", "float($x)", "$c"],
    "R": ["$x", "$x / 3", "0.1 * $x"],
    "I": ["int($x)", "round(float($x))", "np.int64($x)", "$k"],
    "B": ["$x $o $c", "$x $o $x", "float($x) $o $c"],
    "N": ["$F", "$F", "$I", "$I", "$B"],
    "U": ["UINT8[$i]", "INT8[$i]", "INT32[$i]"],
    "Z": ["np.array($x)", "np.where($B, $x, $c)", "np.asarray($x)"],
    "V": ["x.copy()", "x.copy()", "$v", "np.array([$x, $c, $x])", "np.array([$c, $c, $c])"],
    "W": ["x / 3", "0.1 * $v"],
    "K": ["x.astype(int)", "np.floor($v).astype(int)", "np.array([$k, $k, $k])"],
    "M": ["x $o $c", "x $o $x", "x $o x[::-1]"],
    "A": ["np.outer(x, x)", "MATRIX * x", "x[:, None] - x", "MATRIX + $x"],
    "L": ["list(x)", "x.tolist()", "[$x, $c, $x]"],
    "D": ["{'a': $x, 'b': $c}", "dict(a=$x, b=$x)"],
    "P": ["pd.Series(x.copy())", "pd.Series($v)", "FRAME['a'] * x"],
    "T": ["pd.DataFrame({'a': x, 'b': $v})", "FRAME.assign(b=$v)"],
    "S": ["pass"],
}

# The number by which a variable of each type shows in the result.
SHOWN = {
    **dict.fromkeys("FR", "{}"),
    **dict.fromkeys("IBNUZ", "1.0 * {}"),
    **dict.fromkeys("VWKM", "({} * WEIGHTS).sum()"),
    "A": "WEIGHTS @ {} @ WEIGHTS[::-1]",
    "L": "np.dot({}, WEIGHTS)",
    "D": "{0}['a'] - 4.5 * {0}['b']",
    "P": "{}.to_numpy() @ WEIGHTS",
    "T": "WEIGHTS @ {}[['a', 'b']].to_numpy() @ WEIGHTS[1:]",
}

# A program starts with those of these that it names.
GLOBALS = {
    **{
        name: f"import {name}"
        for name in "collections dataclasses functools itertools math operator statistics".split()  # noqa: SIM905
    },
    "np": "import numpy as np",
    "pd": "import pandas as pd",
    **{name: f"from scipy import {name}" for name in ("linalg", "sparse", "special", "stats")},
    "distance": "from scipy.spatial import distance",
    "WEIGHTS": "WEIGHTS = np.array([1.0, 4.5, -13.25])",
    "TABLE": "TABLE = np.array([1.5, -2.0, 1.5])",
    "KNOTS": "KNOTS = np.array([-1.0, 0.0, 2.0])",
    "COSTS": "COSTS = np.array([1e12, 3.1, 1.1])",
    "COUNTS": "COUNTS = np.array([3, 0, -2])",
    "FLAGS": "FLAGS = np.array([True, False, True])",
    "UINT8": "UINT8 = np.array([200, 3, 130], np.uint8)",
    "INT8": "INT8 = np.array([100, -128, 7], np.int8)",
    "INT32": "INT32 = np.array([5, -70000, 60000], np.int32)",
    "MATRIX": "MATRIX = np.array([[2.0, -1.0, 0.0], [0.5, 3.0, 1.0], [1.0, 0.0, 4.0]])",
    "DATA": "DATA = (np.arange(120.0).reshape(40, 3) ** 2 % 17 - 8) / 4",
    "FRAME": "FRAME = pd.DataFrame({'a': [1.0, -2.0, 0.5], 'b': [2.0, 2.0, 0.0]})",
    "Pair": "Pair = collections.namedtuple('Pair', 'first second')",
    "Item": """
@dataclasses.dataclass(order=True)
class Item:
    cost: float
    size: float = 1.0
""".strip(),
    "Tank": """
class Tank:
    limit = 2.0

    def __init__(self, level):
        self.level = level

    def add(self, amount):
        self.level += amount
        if self.level > self.limit:
            spill, self.level = self.level - self.limit, self.limit
            return spill
        return 0.0

    @property
    def room(self):
        return self.limit - self.level

    def __call__(self, rate):
        return rate + self.level if self else rate

    def __bool__(self):
        return bool(self.level > 0)

    def __enter__(self):
        return self

    def __exit__(self, kind, error, traceback):
        self.level = -self.level
        return kind is ZeroDivisionError
""".strip(),
}

"""Draws a program, its box and its check points from a seed."""

import ast
import dataclasses
import importlib.util
import itertools
import random
import re
from typing import NamedTuple

import numpy as np

from . import library_rules, python_rules
from .grammar import GLOBALS, LEAVES, SHOWN

RULES = python_rules.RULES + library_rules.RULES
CONSTRUCTS = list(dict.fromkeys(rule.construct for rule in RULES))
HAS_PANDAS = importlib.util.find_spec("pandas") is not None

_WHOLE_BOXES = [(0, 1), (0, 2), (0, 3), (-1, 1), (-1, 2), (-2, 1), (1, 3), (-2, 2)]
_REAL_BOXES = [(0, 1), (0, 3), (-1, 1), (-2, 2), (-3, 0), (-1.5, 2.5), (0.5, 2)]
_LEAST_POINTS = 32
_WELL = 0.375
_TOKEN = re.compile(r"(\$\$[A-Z]|\$\w|@[A-Z_][a-z]\b)")


class Node(NamedTuple):
    """A piece of code. Its parts are text and other nodes."""

    type: str
    parts: tuple
    rule: object = None

    def __str__(self):
        text = ""
        for part in self.parts:
            if isinstance(part, str) or part.type == "o":
                text += str(part)
            elif part.type == "S":
                text += str(part).replace("\n", "\n" + text.rpartition("\n")[2])
            else:
                text += f"({part})"
        return text

    def walk(self):
        yield self
        for part in self.parts:
            if isinstance(part, Node):
                yield from part.walk()


@dataclasses.dataclass(frozen=True)
class Program:
    """A function `f` of three variables.

    In a well, `f` is multiplied by a narrow peak in a fourth variable. The points of the tracer's
    own check miss the peak and ours are on it, as the optimum of such a function would be.
    """

    statements: tuple[Node, ...]
    results: tuple[str, ...]
    box: tuple[tuple[float, float], ...]
    whole: tuple[bool, ...]
    is_objective: bool
    is_in_well: bool

    @property
    def bounds(self):
        return [*self.box, *[(0, 1)] * self.is_in_well]

    @property
    def integrality(self):
        return [*self.whole, *[False] * self.is_in_well]

    @property
    def rules(self):
        return {node.rule for top in self.statements for node in top.walk()} - {None}

    @property
    def source(self):
        lines, results = list(map(str, self.statements)), self.results
        if self.is_in_well:
            lines.insert(0, f"x, well = x[:3], np.exp(-1e8 * (x[3] - {_WELL}) ** 2)")
            results = [f"well * ({result})" for result in results]
        if self.is_objective:
            lines.append("return " + " - 3 * ".join(f"({result})" for result in results))
        else:
            lines.append(f"return [{', '.join(results)}]")
        text = ast.unparse(ast.parse("def f(x):\n " + "\n".join(lines).replace("\n", "\n ")))
        for name, definition in reversed(GLOBALS.items()):
            if re.search(rf"(?<![\w.]){name}\b", text):
                text = f"{definition}\n{text}"
        return text

    def function(self):
        namespace = {"__name__": "program"}
        exec(compile(self.source, "<program>", "exec"), namespace)
        return namespace["f"]

    def points(self):
        """Every whole point, with the other variables at bounds, zeros, ties and quarters."""
        rng = random.Random(0)
        axes = [
            range(low, high + 1) if is_whole else [None]
            for (low, high), is_whole in zip(self.box, self.whole, strict=True)
        ]
        grid, found = list(itertools.product(*axes)), {}
        for start in grid * -(-_LEAST_POINTS // len(grid)):
            point = list(start)
            for k, (low, high) in enumerate(self.box):
                if point[k] is None:
                    marked = [v for v in (low, high, 0, 1, *point) if v is not None]
                    quarters = [q / 4 for q in range(int(4 * low), int(4 * high) + 1)]
                    marked = [v for v in marked if low <= v <= high]
                    point[k] = rng.choice(rng.choice([marked, quarters]))
            found[*point, *[_WELL] * self.is_in_well] = None
        return np.array(list(found), float)

    def __str__(self):
        role = "f" if self.is_objective else "lambda x: 0.0"
        constraint = "" if self.is_objective else ", f"
        call = f"minimize({role}, {self.bounds}{constraint}, integrality={self.integrality})"
        return f"{self.source}\n# {call}"


def draw(seed):
    """Each program mixes a few constructs only, so that those few meet often."""
    rng = random.Random(seed)
    constructs = [CONSTRUCTS[seed % len(CONSTRUCTS)], *rng.sample(CONSTRUCTS, 3)]
    # These are slow, and come only in their own turn.
    constructs[1:] = [name for name in constructs[1:] if name not in ("pandas", "scipy.stats")]
    if constructs[0] == "pandas" and not HAS_PANDAS:
        del constructs[0]
    writer = _Writer(rng, [rule for rule in RULES if rule.construct in constructs])
    order = [constructs[0], *rng.choices(constructs, k=rng.randint(0, 2))]
    rng.shuffle(order)
    scope = []
    statements = [node for name in order for node in writer.statements(name, scope)]
    if not scope:
        statements.append(writer.assignment(writer.node("F", scope, 1), scope))
    share = rng.choice([0, 0.5, 0.5, 1])
    whole = tuple(rng.random() < share for _ in range(3))
    return Program(
        tuple(statements),
        tuple(SHOWN[type_].format(name) for type_, name in scope),
        tuple(rng.choice(_WHOLE_BOXES if is_whole else _REAL_BOXES) for is_whole in whole),
        whole,
        is_objective=rng.random() < 0.5,
        is_in_well=rng.random() < 0.5,
    )


def simplest(type_):
    parts = _TOKEN.split(LEAVES[type_][0])
    return Node(type_, tuple(simplest(p[1]) if p.startswith("$") else p for p in parts))


class _Writer:
    """A scope is a list of the variables that code may use, each a type and a name."""

    def __init__(self, rng, rules):
        self._rng, self._rules = rng, rules
        self._numbers = itertools.count(1)

    def statements(self, construct, scope):
        """One that uses the construct, after those that make the variables which it needs."""
        rule = self._pick([rule for rule in self._rules if rule.construct == construct])
        for type_ in sorted(_missing(rule, scope)):
            yield self.assignment(self.node(type_, scope, 1), scope)
        node = self._fill(rule.type, rule.text, scope, self._rng.choice([0, 1, 1, 2]), rule)
        yield node if rule.type == "S" else self.assignment(node, scope)

    def assignment(self, value, scope):
        scope.append((value.type, name := self._name(value.type)))
        return Node("S", (f"{name} = ", value))

    def node(self, type_, scope, depth):
        rng = self._rng
        names = [name for kind, name in scope if kind == type_]
        if names and rng.random() < 0.4:
            return Node(type_, (rng.choice(names),))
        if type_ == "S" or (depth > 0 and rng.random() < 0.6):
            pools = [
                [rule for rule in rules if rule.type == type_ and not _missing(rule, scope)]
                for rules in (self._rules, self._rules, python_rules.BASIC)
            ]
            if depth <= 0:
                pools = [[rule for rule in pool if "\n" not in rule.text] for pool in pools]
            if pools := [pool for pool in pools if pool]:
                rule = self._pick(rng.choice(pools))
                return self._fill(type_, rule.text, scope, depth - 1, rule)
        # A choice among other types is no level of its own.
        return self._fill(type_, rng.choice(LEAVES[type_]), scope, depth * (type_ == "N"))

    def _pick(self, rules):
        return self._rng.choices(rules, [0.3 if rule.is_rare else 1 for rule in rules])[0]

    def _name(self, type_):
        return f"{'h' if type_ == '_' else type_.lower()}{next(self._numbers)}"

    def _fill(self, type_, text, scope, depth, rule=None):
        """The variables that the text makes outside its blocks are added to the scope."""
        text = re.sub(r"`(.*?)`", lambda found: self._rng.choice(found[1].split(";")), text)
        parts, names, blocks = [], {}, [(0, scope)]
        for line in text.splitlines(keepends=True):
            indent = len(line) - len(line.lstrip())
            blocks = [block for block in blocks if block[0] <= indent]
            visible, made = blocks[-1][1], []
            for piece in _TOKEN.split(line):
                if not _TOKEN.fullmatch(piece):
                    parts.append(piece)
                elif piece[0] == "$" and piece[1] != "$":
                    parts.append(self.node(piece[1], list(visible), depth))
                else:
                    if piece not in names and piece[0] == "$":
                        names[piece] = self._rng.choice([n for t, n in scope if t == piece[2]])
                    elif piece not in names:
                        names[piece] = self._name(piece[1])
                        made += [(piece[1], names[piece])] * (piece[1] != "_")
                    parts.append(names[piece])
            if line.rstrip().endswith(":"):
                blocks.append((indent + 1, visible + made))
            else:
                visible += made
        return Node(type_, tuple(parts), rule)


def _missing(rule, scope):
    if "$$" not in rule.text:
        return set()
    return set(re.findall(r"\$\$(\w)", rule.text)) - {type_ for type_, _ in scope}

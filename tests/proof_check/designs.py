"""Rows and objectives of the kinds that the rules for integer variables look for."""

import itertools
import math

from .exact import at_least, at_most
from .operations import BINARY, UNARY


class Designer:
    """Works through a generator, whose last variables are the integer ones."""

    def __init__(self, generator, rng, size, integers):
        self._generator, self._rng = generator, rng
        self._variables = [generator.variable(j) for j in range(size)]
        self._whole = self._variables[size - integers :]

    def objective(self):
        kinds = [self._sum, self._network, self._network, self._convex, self._monomial]
        return self._total([self._sum(), self._pick(kinds)()])

    def constraint(self):
        body = self._pick([self._sum] * 4 + [self._switch] * 3 + [self._network, self._convex])()
        room = self._pick([0.0, 0.0, 0.3, 0.5, 1.0, 2.5])
        low, high = at_most(body.value), at_least(body.value)
        limits = [(low, high), *[(-math.inf, high + room), (low - room, math.inf)] * 3]
        return body, *self._pick(limits)

    def _pick(self, options):
        return options[self._rng.integers(len(options))]

    def _some(self, options, share=0.6):
        return [one for one in options if self._rng.random() < share] or [self._pick(options)]

    def _total(self, parts, weights=None):
        if weights:
            parts = [self._generator.affine(part, self._pick(weights), 0.0) for part in parts]
        total = parts[0]
        for part in parts[1:]:
            total = self._generator.apply("add", BINARY["add"], total, part)
        return total

    def _weights(self):
        whole = [-7.0, -3.0, -2.0, -1.0, 1.0, 2.0, 3.0, 5.0]
        return self._pick([whole, whole, [1.0, -1.0], self._rng.normal(size=9).tolist()])

    def _times(self, left, right):
        return self._generator.apply("multiply", BINARY["multiply"], left, right)

    def _sum(self):
        return self._total(self._some(self._variables), self._weights())

    def _switch(self):
        big = self._generator.affine(self._pick(self._whole), self._pick([-1e6, -40.0, 9.0]), 0.0)
        return self._total([self._pick([self._sum, self._convex])(), big])

    def _network(self):
        factors = [
            self._generator.affine(one, -1.0, 1.0) if self._rng.random() < 0.15 else one
            for one in self._whole
        ]
        pairs = self._some(list(itertools.combinations_with_replacement(factors, 2)), 0.7)
        products = [self._times(*pair) for pair in pairs]
        products += [self._times(self._pick(products), self._pick(factors)) for _ in range(2)]
        return self._total(products, self._weights())

    def _convex(self):
        parts = []
        for variable in self._some(self._variables):
            name = self._pick(["square", "square", "exp", "abs", "power 4.0"])
            factor, shift = self._pick([1.0, 1.0, 0.1, -0.7]), self._pick([0.0, 0.0, 0.3, -1.5])
            inner = self._generator.affine(variable, factor, shift)
            parts.append(self._generator.apply(name, UNARY[name], inner))
        return self._total(parts, [1.0, 0.3])

    def _monomial(self):
        total = self._generator.affine(self._variables[0], 0.0, 30.0)
        for variable in self._variables:
            if variable.value > 0:
                power = self._generator.apply("reciprocal", UNARY["reciprocal"], variable)
                total = self._times(total, power)
        return total

"""Objectives in the styles that people post, each with its bounds. They have few variables."""

import functools
import math
from dataclasses import dataclass
from math import exp, pi, sin, sqrt

import numpy as np
from scipy import special, stats
from scipy.spatial.distance import cdist, pdist

POSTED = {}


def posted(*bounds):
    def note(function):
        POSTED[function.__name__] = function, list(bounds)
        return function

    return note


RNG = np.random.default_rng(0)
T = np.linspace(0, 6, 13)
NOISE = RNG.normal(0, 0.1, 13)
WAITS = RNG.gamma(2.0, 1.5, 15)
TOWNS = np.array([[0, 0], [1, 4], [5, 1], [6, 5.0]])


# The classic discontinuous test functions.


@posted((-5.12, 5.12), (-5.12, 5.12))
def de_jong_step(x):
    return 12 + sum(math.floor(v) for v in x)


@posted((-9, 9), (-9, 9))
def rounded_sphere(x):
    return np.sum(np.floor(x + 0.5 - [1.3, -2]) ** 2)


@posted((-5, 5), (-5, 5))
def corana(x):
    total = 0
    for value, weight in zip(x, (1, 1000), strict=True):
        z = 0.2 * math.floor(abs(value / 0.2) + 0.49999) * np.sign(value)
        if abs(value - z) < 0.05:
            total += 0.15 * weight * (z - 0.05 * np.sign(z)) ** 2
        else:
            total += weight * value**2
    return total


@posted((-100, 100), (-100, 100))
def tripod(x):
    p, q = (1 if v >= 0 else 0 for v in x)
    return q * (1 + p) + abs(x[0] + 50 * q * (1 - 2 * p)) + abs(x[1] + 50 * (1 - 2 * q))


@posted((-5.12, 5.12), (-5.12, 5.12))
def noncontinuous_rastrigin(x):
    y = np.where(np.abs(x - 1.1) < 0.5, x - 1.1, np.round(2 * (x - 1.1)) / 2)
    return np.sum(y**2 - 10 * np.cos(2 * np.pi * y) + 10)


@posted((-10, 10), (-10, 10))
def needle_in_a_plateau(x):
    if max(abs(x[0] - 3), abs(x[1] + 7)) < 1e-4:
        return 0.0
    return 5 + 0.01 * abs(x[0])


@posted((12, 30), (12, 60))
def gear_train(x):
    a, b = int(x[0]), int(x[1])
    return (1 / 6.931 - a * 13 / (b * 47)) ** 2 * 1e4


@posted((-3, 3), (-3, 3), (-1, 6))
def helical_valley(x):
    turn = math.atan2(x[1], x[0]) / (2 * pi)
    return 100 * ((x[2] - 10 * turn) ** 2 + (math.hypot(x[0], x[1]) - 1) ** 2) + x[2] ** 2


@posted((0, 1), (0, 1))
def deceptive(x):
    g = np.zeros(2)
    for i, a in enumerate((0.3, 0.7)):
        if x[i] <= 0.8 * a:
            g[i] = 0.8 - x[i] / a
        elif x[i] <= a:
            g[i] = 5 * x[i] / a - 4
        elif x[i] <= (1 + 4 * a) / 5:
            g[i] = 5 * (x[i] - a) / (a - 1) + 1
        else:
            g[i] = (x[i] - 1) / (1 - a) + 0.8
    return -(g.mean() ** 2)


@posted((0, 14), (0, 14))
def damavandi(x):
    ratio = np.prod(np.sinc(x - 2))
    return (1 - abs(ratio) ** 5) * (2 + (x[0] - 7) ** 2 + 2 * (x[1] - 7) ** 2)


@posted((-1, 4))
def sawtooth(x):
    return x[0] % 0.7 + 0.1 * (x[0] - 2) ** 2


# Branches.


@posted((-10, 10))
def sinc_by_hand(x):
    return -(sin(x[0]) / x[0] if x[0] != 0 else 1)


@posted((-9, 9), (-9, 9))
def sombrero(x):
    r = sqrt((x[0] - 1) ** 2 + x[1] ** 2)
    if r == 0:
        return -1.0
    return -sin(r) / r


@posted((0, 1), (0, 1))
def entropy_with_a_guard(p):
    return sum(v * math.log(v) if v > 0 else 0.0 for v in p) + 0.3 * p[0]


@posted((-2, 3))
def root_on_one_side(x):
    return math.sqrt(x[0] - 1) - 0.5 if x[0] >= 1 else (x[0] + 0.5) ** 2


@posted((0, 3))
def infimum_at_an_open_end(x):
    return x[0] if x[0] > 1 else 5 - x[0]


@posted((0, 3))
def minimum_at_one_point(x):
    return -1.0 if x[0] == 1.7 else x[0]


@posted((0, 2), (0, 2))
def jump_along_a_circle(x):
    return x[0] + 2 * x[1] + (3 if x[0] ** 2 + x[1] ** 2 <= 1 else 0)


@posted((0, 900))
def quantity_discount(q):
    if q[0] < 1:
        return 1e9
    price = 5.0 if q[0] < 300 else 4.8 if q[0] < 700 else 4.75
    return 5000 * price + 49 * 5000 / q[0] + 0.1 * price * q[0]


@posted((0, 120))
def tax_brackets(x):
    income, tax = x[0], 0.0
    for floor, rate in ((80, 0.7), (40, 0.4), (10, 0.2)):
        if income > floor:
            tax += (income - floor) * rate
            income = floor
    return tax - x[0] + 0.003 * x[0] ** 2


@posted((-3, 3), (-3, 3))
def infinite_outside(x):
    if x[0] + x[1] < 1 or not -2 < x[0] < 2.5:
        return np.inf
    return x[0] ** 2 + 2 * x[1] ** 2


@posted((-3, 3), (-3, 3))
def death_penalty(x):
    if x[0] * x[1] < 1:
        return 1e10
    return (x[0] - 0.2) ** 2 + x[1] ** 2


@posted((0, 4), (0, 4))
def penalties_that_meet(x):
    if x[0] ** 2 + x[1] ** 2 > 9 or x[1] > 1 + 0.1 * x[0] ** 2 or x[0] * x[1] < 3.9:
        return 1e6
    return -x[0] - 3 * x[1]


@posted((1, 9), (1, 9))
def steep_exact_penalty(x):
    total = x[0] ** 2 + 3 * x[0] * x[1]
    for excess in (1e6 * (50 - x[0] ** 2 * x[1]), x[1] - 0.6 * x[0]):
        if excess > 0:
            total += 1e6 * excess
    return total


@posted((-15, -5), (-3, 3))
def kink_under_a_root(x):
    return 100 * math.sqrt(abs(x[1] - 0.01 * x[0] ** 2)) + 0.01 * abs(x[0] + 10)


@posted((-3, 3))
def raises_outside(x):
    if x[0] <= 0.5:
        raise ValueError("too small")
    return x[0] + 0.1 / x[0]


@posted((-2, 3))
def catches_a_domain_error(x):
    try:
        return x[0] - math.log(x[0])
    except ValueError:
        return 0.5 + (x[0] + 1) ** 2


@posted((-2, 2), (-2, 2))
def guards_against_nan(x):
    value = np.sqrt(x[0]) + (x[1] - x[0]) ** 2
    return 0.3 * x[0] + 0.1 if np.isnan(value) else value


@posted((-4, 4), (-4, 4))
def quadratic_penalties(x):
    broken = [g for g in (1 - x[0] - x[1], x[0] - 0.2, x[1] - 3) if g > 0]
    return x @ x + 50 * sum(g**2 for g in broken) + 0.1 * len(broken)


@posted((0, 10), (0, 10))
def fixed_charges(x):
    used = x > 0
    return 4 * used.sum() + 1.0 * x[0] + 0.6 * x[1] + 3 * max(0, 7 - x.sum())


@posted((0.5, 20))
def wraps_an_angle(x):
    angle = x[0]
    while angle > pi:
        angle -= 2 * pi
    return (angle - 1) ** 2 + 0.01 * x[0]


@posted((0, 4), (0, 4))
def stops_at_the_first_hit(x):
    for k, (a, b) in enumerate(TOWNS):
        if (x[0] - a) ** 2 + (x[1] - b) ** 2 < 2:
            hit = k
            break
    else:
        hit = 5
    return 3 - hit % 3 + 0.1 * x[0]


@posted((0, 6), (0, 5))
def best_so_far(x):
    best, name = float("inf"), None
    for label, town in zip("abcd", TOWNS, strict=True):
        if (distance := np.linalg.norm(x - town)) < best:
            best, name = distance, label
    return -best - {"a": 0.3, "b": 0, "c": 0, "d": 0.1}[name]


@posted((0, 5), (0, 3))
def battery(x):
    charge, cost = x[1], 0.5 * x[1]
    for price, load in zip((1, 4, 2, 5), (1, 1.5, 0.5, 2), strict=True):
        if price > x[0] and charge >= load:
            charge -= load
        else:
            cost += price * load
    return cost


# Python's own functions.


@posted((-5, 5), (-5, 5))
def ackley_with_math(x):
    a, b = map(float, x)
    ripple = math.exp(0.5 * (math.cos(2 * pi * a) + math.cos(2 * pi * b)))
    return -20 * exp(-0.2 * math.sqrt(0.5 * (a * a + b * b))) - ripple + math.e + 20


@posted((0, 6), (0, 5))
def farthest_town(x):
    return max(math.dist(x, town) for town in TOWNS)


@posted((0, 6), (0, 5))
def two_nearest_towns(x):
    return sum(sorted(math.hypot(x[0] - a, x[1] - b) for a, b in TOWNS)[:2]) + 0.1 * x[0]


@posted((0, 6), (0, 5))
def nearest_by_a_key(x):
    town = min(TOWNS.tolist(), key=lambda t: abs(x[0] - t[0]) + abs(x[1] - t[1]))
    return town[1] + (x[0] - 3) ** 2 + (x[1] - 4) ** 2


@posted((0, 10))
def price_in_cents(x):
    price = round(x[0], 1)
    return -(price - 2) * 100 * math.exp(-0.43 * price)


@posted((0, 4.99), (0, 3))
def catalogue(x):
    area = [1.2, 3.4, 2.2, 5.0, 4.1][int(x[0])]
    return area * x[1] + 9 / (area * (0.1 + x[1])) + 0.2 * area


@posted((1, 50))
def trucks(x):
    return 30 * math.ceil(x[0] / 12) / x[0] + 0.05 * x[0]


@posted((1, 9))
def terms_of_a_series(x):
    return abs(sum(1 / k for k in range(1, int(x[0]) + 1)) - 2.3)


@posted((0.2, 4), (-2, 2))
def gamma_and_erf(x):
    return math.gamma(x[0]) + math.lgamma(x[0] + 1) * math.erf(x[1]) + 0.3 * x[1] ** 2


@posted((-2.9, -2.1))
def gamma_on_the_left(x):
    return -special.gamma(x[0])


# NumPy.


@posted((0.5, 5.5), (-1, 3))
def change_of_level(p):
    return np.sum((np.where(p[0] > T, 0.0, p[1]) - 2 * (T > 3.2) - NOISE) ** 2)


@posted((1, 5), (0, 3))
def broken_line(p):
    line = np.piecewise(T, [p[0] > T], [lambda t: 1 + 0 * t, lambda t: 1 + p[1] * (t - p[0])])
    return np.sum((line - 1 - np.maximum(T - 2.7, 0) - NOISE) ** 2)


@posted((-2, 2), (-2, 2))
def huber(p):
    r = np.abs(p[0] * T + p[1] - 0.5 * T - NOISE - 5 * (T == 2))
    return np.sum(np.where(r <= 0.3, r**2 / 2, 0.3 * (r - 0.15)))


@posted((-2, 2), (-2, 2))
def masks(p):
    r = p[0] * T + p[1] - np.sin(T)
    r[r < 0] *= 3
    return np.sum(r[r > 0] ** 2) - r[r <= 0].sum()


@posted((0, 8))
def tariff(x):
    return np.select([x < 2, x < 5], [6 - x, 1 + (x - 4) ** 2], 0.5 * x)[0]


@posted((-1, 1), (-3, 3))
def least_median_of_squares(p):
    return np.median((p[0] * T[:7] + p[1] - 0.4 * T[:7] - NOISE[:7] - 4 * (T[:7] > 2.2)) ** 2)


@posted((0, 1))
def value_at_risk(w):
    return -np.percentile(w[0] * NOISE + (1 - w[0]) * NOISE[::-1] ** 2, 20)


@posted((0, 6))
def errors_of_a_threshold(x):
    return np.mean((x[0] < T + 3 * NOISE) != (np.sin(T / 2) < 0.9))


@posted((0, 6), (0.5, 2))
def table_and_gain(x):
    return np.interp(x[0] * x[1], T, np.cos(2 * T) + T / 9) + 0.1 * x[1]


@posted((0, 3), (0, 2))
def gaps_in_the_data(p):
    y = np.where(np.arange(13) % 5 == 2, np.nan, 2 * np.exp(-T) + NOISE)
    return np.nanmean((p[0] * np.exp(-p[1] * T) - y) ** 2)


@posted((1, 4), (1, 4))
def springs(k):
    stiffness = np.array([[k[0] + k[1], -k[1]], [-k[1], k[1]]])
    return np.linalg.solve(stiffness, [0, 1])[1] + 0.2 * k.sum()


@posted((-1, 1), (-1, 1))
def d_optimal_design(x):
    rows = np.array([[1, v, v**2] for v in (*x, 0.8)])
    return -np.linalg.det(rows.T @ rows)


@posted((0, 6), (0, 5))
def depot(x):
    return -cdist([x], TOWNS).min() + 0.2 * x[0]


@posted((0, 1), (0, 1))
def spread_points(x):
    return -pdist(np.vstack([x, [0.2, 0.2], [0.9, 0.6]])).min()


@posted((-3, 3), (-3, 3))
def vectorised(x):
    return np.vectorize(lambda v: v * v if v < 1 else 0.5 * abs(v - 2) - 0.2)(x).sum()


@posted((-1, 1), (0, 3))
def saturation_through_zero(p):
    return np.sum((p[1] * (1 - np.exp(-p[0] * T[1:])) / p[0] - T[1:] - NOISE[1:]) ** 2)


# Laws.


@posted((0.5, 6), (0.3, 4))
def gamma_likelihood(p):
    return -stats.gamma.logpdf(WAITS, p[0], scale=p[1]).sum()


@posted((0.5, 4), (1, 6))
def censored_weibull(p):
    law = stats.weibull_min(p[0], scale=p[1])
    return -law.logpdf(WAITS[WAITS < 4]).sum() - law.logsf(4) * np.sum(WAITS >= 4)


@posted((-3, 3), (-3, 3))
def probit(b):
    signs = np.where(np.cos(T) + 6 * NOISE > 0, 1, -1)
    return -np.sum(stats.norm.logcdf(signs * (b[0] + b[1] * np.cos(T))))


@posted((0.05, 2))
def implied_volatility(x):
    d = (math.log(100 / 95) + x[0] ** 2 / 2) / x[0]
    return (100 * stats.norm.cdf(d) - 95 * stats.norm.cdf(d - x[0]) - 17.0) ** 2


@posted((0, 2.5), (0.2, 5))
def shifted_exponential(p):
    return -np.sum(stats.expon.logpdf(WAITS + 1, loc=p[0], scale=p[1]))


@posted((0, 10))
def two_bumps(x, first=stats.norm(2, 1), second=stats.cauchy(7, 0.5)):  # noqa: B008
    return -(first.pdf(x[0]) + 0.7 * second.pdf(x[0]))


# Classes and decorators.


def counted(function):
    @functools.wraps(function)
    def wrapper(*args, **keywords):
        wrapper.calls += 1
        return function(*args, **keywords)

    wrapper.calls = 0
    return wrapper


@dataclass
class Beam:
    width: float
    height: float

    @property
    def stress(self):
        return 6 / (self.width * self.height**2)

    def cost(self):
        return self.width * self.height + (10 if self.stress > 2 else 0)


@posted((0.5, 3), (0.5, 2))
@counted
def beam(x):
    return Beam(*x).cost()


class Tank:
    def __init__(self):
        self.levels = []

    def __call__(self, x):
        self.levels.clear()
        self.level = 1.0
        for inflow in (2, 0, 3, 0.5):
            self.step(inflow, x[0])
        return max(self.levels) + 0.8 * x[0]

    def step(self, inflow, outflow):
        self.level += inflow - outflow
        if self.level < 0:
            self.level = 0
        self.levels.append(self.level)


POSTED["tank"] = Tank(), [(0, 4)]

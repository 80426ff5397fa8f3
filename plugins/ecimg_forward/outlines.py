"""Polynomial currents over a void's outline, and their Fourier transforms.

A basis splits by symmetry into families that do not interact. Each function's transform has parts
along the wave vector (L), across it (T) and normal to the wall (Z). The wall's kernel depends on
the wavenumber K alone, so all that a family needs is the integral over the plane of each product
of parts, as weights on a few values of K.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
import scipy
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ecimg_forward.numerics import Array, gauss, gauss_between, legendre

# The kernel is taken as a polynomial in (K − K0)/(K + K0) through a few nodes. This is K0 times the
# half-length: the middle, on a log scale, of the waves that matter.
MIDDLE_WAVENUMBER = 4.0
PER_DECADE = 5


@dataclass(frozen=True, eq=False)
class Family:
    """Functions of one symmetry. `copies` turned versions share their weights."""

    weights: Array
    """[function, function, (T parts, L or Z parts), K node]."""
    parallel: int
    """So many functions run along the wall. Those after them are normal to it."""
    copies: int = 1

    @classmethod
    def of(cls, across: Array, rest: Array, copies: int = 1) -> "Family":
        """From the weights [function, function, K node] of the T parts, and of the others."""
        weights, parallel = np.zeros((*rest.shape[:2], 2, rest.shape[2])), len(across)
        weights[:parallel, :parallel, 0], weights[:, :, 1] = across, rest
        return cls(weights, parallel, copies)


@dataclass(frozen=True, eq=False)
class Basis:
    """Orthonormal functions over an outline whose half-length is 1."""

    families: tuple[Family, ...]
    wavenumbers: Array


@dataclass(frozen=True, eq=False)
class Rule:
    """Quadrature over an outline, scaled to ±1 along and across."""

    points: Array
    """[point, 2]."""
    weights: Array
    """[point], with a sum of 1."""
    functions: Array
    """[function, point, (along, across, depth)], by family and then by copy."""

    @cached_property
    def weighted(self) -> Array:
        """[function and point, (along, across, depth)]: the functions times the weights."""
        return (self.functions * self.weights[:, None]).reshape(-1, 3).astype(np.float32)


def _wavenumbers(middle: float, nodes: int) -> Array:
    return middle * (1 + chebpts1(nodes)) / (1 - chebpts1(nodes))


def _interpolation(k: Array, middle: float, nodes: int) -> Array:
    """[*k, node]: the weights that interpolate the kernel at k."""
    return chebvander((k - middle) / (k + middle), nodes - 1) @ _to_nodes(nodes)


@cache
def _to_nodes(nodes: int) -> Array:
    return np.linalg.inv(chebvander(chebpts1(nodes), nodes - 1))


@cache
def _bessel_quadrature(
    orders: int, spherical: bool, decades: int = 0
) -> tuple[Array, Array, Array]:
    """Nodes and weights on [0, ∞), and there [node, order] of the Bessel functions jn or J(n+1).

    Far out, products are replaced by their mean over a period, (JJ + YY)/2. Y obeys J's
    recurrences, so a gradient that vanishes on the outline still drives exactly no current.
    So many `decades` below 1 get nodes of their own.
    """
    asymptotic = 12.0 + 1.5 * orders
    edges = [0.0, *np.logspace(-decades, 0, decades + 1)] if decades else [0.0]
    panels = [gauss_between(*span, PER_DECADE) for span in itertools.pairwise(edges)]
    panels.append(gauss_between(edges[-1], asymptotic, math.ceil(0.75 * asymptotic) + 6))
    near, near_weights = np.hstack(panels)
    inverse, inverse_weights = gauss_between(0, 1, 10)
    far, far_weights = asymptotic / inverse**2, inverse_weights * asymptotic / inverse**3
    n, special = np.arange(orders), scipy.special
    nodes = np.concatenate([near, far])[:, None]
    if spherical:
        values = [special.spherical_jn(n, nodes), special.spherical_yn(n, far[:, None])]
    else:
        values = [special.jv(n + 1, nodes), special.yv(n + 1, far[:, None])]
    weights = np.concatenate([near_weights, far_weights, far_weights])
    return np.concatenate([near, far, far]), weights, np.vstack(values)


def _zernike_terms(m: int, degree: int) -> tuple[list[tuple[int, int]], list[int]]:
    """For harmonic m: (degree, ±1 for angular order m ± 1) along the wall, and normal degrees."""
    sides = (-1, 1) if m else (1,)
    along = [(n, side) for side in sides for n in range(m + side, degree + 1, 2)]
    return along, list(range(m, degree + 1, 2))


@cache
def disc_basis(harmonics: int, degree: int, nodes: int) -> Basis:
    """Zernike polynomials, whose transforms are J(n+1)(K)/K. Each harmonic is a family."""
    k, weights, bessel = _bessel_quadrature(degree + 1, spherical=False)
    measure = _interpolation(k, MIDDLE_WAVENUMBER, nodes) * (weights / k)[:, None]

    def products(parts: Array) -> Array:
        return np.einsum("kl,ka,kb->abl", measure, parts, parts)

    families = []
    for m in range(harmonics + 1):
        along, normal = _zernike_terms(m, degree)
        n, side = np.array(along).T
        parallel = bessel[:, n] * (-1.0) ** ((n - 1 - m) // 2) * np.sqrt((n + 1) * (1 if m else 2))
        n = np.array(normal)
        perpendicular = bessel[:, n] * (-1.0) ** ((n - m) // 2) * np.sqrt(2 * (n + 1))
        across, rest = products(parallel * side), products(np.hstack([parallel, perpendicular]))
        if m:
            families.append(Family.of(across, rest, copies=2))
        else:  # Radial currents, and circling ones.
            families += [Family.of(0 * across, rest), Family.of(across, 0 * across)]
    return Basis(tuple(families), _wavenumbers(MIDDLE_WAVENUMBER, nodes))


@lru_cache(64)
def disc_rule(harmonics: int, degree: int, rings: int, spokes: int) -> Rule:
    """Gauss points in the squared radius, on evenly spaced spokes."""
    squares, shares = gauss_between(0, 1, rings)
    radius = np.repeat(np.sqrt(squares), spokes)
    angle = np.tile((np.arange(spokes) + 0.5) * math.tau / spokes, rings)
    zero = np.zeros_like(radius)

    def zernike(n: int, order: int) -> Array:
        jacobi = scipy.special.eval_jacobi((n - order) // 2, 0, order, 2 * radius**2 - 1)
        return math.sqrt(n + 1) * radius**order * jacobi

    functions = []
    for m in range(harmonics + 1):
        along, normal = _zernike_terms(m, degree)
        for phase in (0, math.pi / 2):
            for n, side in along:
                turned = (m + side) * angle - phase
                way = np.column_stack([np.cos(turned), side * np.sin(turned), zero])
                functions.append(zernike(n, m + side)[:, None] * way)
            for n in normal if m or not phase else []:
                value = zernike(n, m) * np.cos(m * angle - phase) * math.sqrt(2 if m else 1)
                functions.append(np.column_stack([zero, zero, value]))
    points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    return Rule(points, np.repeat(shares / spokes, spokes), np.array(functions))


@cache
def _legendre_terms(counts: tuple[int, int]) -> list[Array]:
    """For each family, rows of (component, degree along, degree across, sign of the transform).

    A family has the parities of the gradient of one even or odd function.
    """
    families = []
    for odd_x, odd_y in np.ndindex(2, 2):
        terms = [
            (component, m, p, (-1) ** ((m + p - dx - dy - odd_x - odd_y) // 2 % 2))
            for component, (dx, dy) in enumerate([(1, 0), (0, 1), (0, 0)])
            for m in range((odd_x + dx) % 2, counts[0], 2)
            for p in range((odd_y + dy) % 2, counts[1], 2)
        ]
        families.append(np.array(terms))
    return families


@cache
def _squares(count: int, decades: int) -> tuple[Array, Array]:
    """Nodes k, and there [node, degree, degree]: the weighted products of Legendre transforms."""
    k, weights, bessel = _bessel_quadrature(count, spherical=True, decades=decades)
    values = bessel * np.sqrt(2 * np.arange(count) + 1)
    products = 2 / math.pi * weights[:, None, None] * values[:, :, None] * values[:, None, :]
    nodes, which = np.unique(k, return_inverse=True)
    merged = np.zeros((nodes.size, count, count))
    np.add.at(merged, which, products)
    return nodes, merged


@lru_cache(32)
def rectangle_basis(aspect: float, counts: tuple[int, int], nodes: int) -> Basis:
    """Products of Legendre polynomials, on a rectangle whose width is `aspect` times its length.

    An infinite aspect is a band that closes on itself, and is the same all the way round.
    """
    # The current round a tight slot lies in waves as long as the slot, which are very long on the
    # scale of its width.
    decades = round(math.log10(aspect)) if math.isfinite(aspect) else 0
    kx, along = _squares(counts[0], max(decades, 0))
    if math.isinf(aspect):
        ky, across, middle = np.zeros(1), np.ones((1, 1, 1)), MIDDLE_WAVENUMBER
    else:
        ky, across = _squares(counts[1], max(-decades, 0))
        ky, middle = ky / aspect, MIDDLE_WAVENUMBER / math.sqrt(aspect)
    k = np.hypot(kx[:, None], ky)
    cos, sin = kx[:, None] / k, ky / k
    factors = np.stack([cos * cos, sin * sin, cos * sin, cos, sin, np.ones_like(k)], axis=1)
    # [kx, factor, p, q, ky] @ [kx, ky, node], and then the sum over kx.
    inner = (factors[:, :, None, None] * across.transpose(1, 2, 0)).reshape(kx.size, -1, ky.size)
    sums = along.reshape(kx.size, -1).T @ (inner @ _interpolation(k, middle, nodes)).reshape(
        kx.size, -1
    )
    sums = sums.reshape(-1, nodes)
    families = [Family(sums[rows] * signs, parallel) for rows, signs, parallel in _pairs(counts)]
    return Basis(tuple(families), _wavenumbers(middle, nodes))


@cache
def _pairs(counts: tuple[int, int]) -> list[tuple[Array, Array, int]]:
    """For each family: which sum gives each weight, its sign, and the functions along the wall."""
    # Which factor the T parts of two components make, and which their L (or Z) parts make.
    factors = np.dstack([[[1, 2, 0], [2, 0, 0], [0, 0, 0]], [[0, 2, 3], [2, 1, 4], [3, 4, 5]]])
    factor_signs = np.dstack([[[1, -1, 0], [-1, 1, 0], [0, 0, 0]], np.ones((3, 3))])
    rows = np.arange(6 * math.prod(counts) ** 2).reshape(*[counts[0]] * 2, 6, *[counts[1]] * 2)
    pairs = []
    for terms in _legendre_terms(counts):
        c, m, p, sign = terms.T
        pair = c[:, None], c
        picked = rows[m[:, None, None], m[:, None], factors[pair], p[:, None, None], p[:, None]]
        signs = np.outer(sign, sign)[..., None] * factor_signs[pair]
        pairs.append((picked, signs[..., None], int(np.count_nonzero(c < 2))))
    return pairs


@lru_cache(64)
def rectangle_rule(counts: tuple[int, int], nodes: tuple[int, int], closed: bool) -> Rule:
    """Gauss points each way, or even steps across a band that closes on itself."""
    (x, x_weights), (y, y_weights) = gauss(nodes[0]), gauss(nodes[1])
    if closed:
        y, y_weights = np.linspace(-1, 1, nodes[1], endpoint=False), np.full(nodes[1], 1 / nodes[1])
    x, y = np.repeat(x, nodes[1]), np.tile(y, nodes[0])
    c, m, p, _ = np.concatenate(_legendre_terms(counts)).T
    functions = np.zeros((c.size, x.size, 3))
    functions[np.arange(c.size), :, c] = (
        legendre(x, counts[0])[:, m] * legendre(y, counts[1])[:, p]
    ).T
    return Rule(np.column_stack([x, y]), np.outer(x_weights, y_weights).ravel(), functions)


@lru_cache(64)
def linear_rule(rule: Rule) -> Rule:
    """Four points that integrate a rule's functions against any linear field, as it does."""
    # At the outline's root mean square, so that a field's curvature is right on average.
    rms = np.sqrt(rule.weights @ rule.points**2)
    corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    lumping = (1 + corners @ (rule.points / rms).T) * rule.weights
    return Rule(corners * rms, np.full(4, 0.25), lumping @ rule.functions)


@lru_cache(64)
def joined(rules: tuple[Rule, ...]) -> tuple[Rule, Array]:
    """The points of all rules, and [rule, (first, end)] of each. A rule that recurs counts once."""
    distinct = list(dict.fromkeys(rules))
    edges = np.cumsum([0, *(len(rule.weights) for rule in distinct)])
    whole = Rule(
        np.concatenate([rule.points for rule in distinct]),
        np.concatenate([rule.weights for rule in distinct]),
        np.concatenate([rule.functions for rule in distinct], axis=1),
    )
    return whole, np.array([edges[distinct.index(rule) :][:2] for rule in rules])

"""Where the nodes go: at their coordinates, or else as far apart as their links are long."""

from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from sdm_gym.jit.struct import Array
from sdm_gym.model.topology import Topology

MOST_STRETCH = 1.35
"""How much more one axis may be scaled than the other, to fill the picture."""
SHORTEST_DRAWN = 0.3
"""Links count as at least this share of the median length, so that their ends stay apart."""
MOST_NODES_FOR_RETRIES = 60


def positions(topology: Topology, width: float, height: float, spacing: float) -> Array:
    """Return each node's (x, y) in a box, y downward. Crowded nodes are moved `spacing` apart."""
    points = natural_positions(topology) * (1, -1)
    size, extent = np.array([width, height]), np.ptp(points, axis=0)
    scales = size / np.maximum(extent, extent.max() * 1e-6)
    scales = np.minimum(scales, scales.min() * MOST_STRETCH)
    points = (points - points.min(axis=0) - extent / 2) * scales + size / 2
    return _spread(points, _link_ends(topology), size, spacing)


@lru_cache(maxsize=8)
def natural_positions(topology: Topology) -> Array:
    """Return each node's (x, y) in any unit, y upward. A topology always gives the same ones."""
    given = [point or (np.nan, np.nan) for point in topology.coordinates]
    points = np.array(given or np.full((len(topology.nodes), 2), np.nan), float)
    known = np.isfinite(points).all(axis=1)
    if len(np.unique(points[known], axis=0)) < 2:
        return _from_lengths(topology)
    points[known] = _flattened(points, _link_ends(topology))[known]
    if known.all():
        return points
    distances = _distances(topology)
    among_known = np.ix_(known, known)
    distances *= _apart(points)[among_known].sum() / distances[among_known].sum()
    nearest = np.flatnonzero(known)[distances[:, known].argmin(axis=1)]
    nudges = _directions(len(points)) * distances[np.arange(len(points)), nearest, None]
    return _relaxed(points[nearest] + nudges, distances, ~known)


def _flattened(points: Array, links: Array) -> Array:
    """Project what may be longitudes and latitudes; leave other coordinates as they are."""
    x, y = points.T
    if np.nanmax(np.abs(x)) > 180 or np.nanmax(np.abs(y)) > 90:
        return points
    # A network across the date line has shorter links on a map centred on the Pacific.
    x = min(x, x % 360, key=lambda each: np.nansum(np.ptp(each[links], axis=1)).round(6))
    return np.column_stack([x * max(np.cos(np.radians(np.nanmean(y))), 0.3), y])


def _from_lengths(topology: Topology) -> Array:
    """Return positions from link lengths alone, by classical scaling and stress majorization.

    On small networks, the best of several starts is taken.
    """
    distances = _distances(topology)
    size = len(distances)
    centring = np.eye(size) - 1 / size
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    starts = [vectors[:, -2:] * np.sqrt(values[-2:].clip(0)) + _directions(size) * 0.01]
    if size <= MOST_NODES_FOR_RETRIES:
        starts += list(np.random.default_rng(0).normal(size=(6, size, 2)))
    layouts = [_relaxed(start, distances, np.ones(size, bool)) for start in starts]
    points = min(layouts, key=lambda each: round(_stress(each, distances), 4))
    # Lay the long axis flat, with the first node towards the top left.
    points = points - points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
    upright: Array = points * np.where(points[0] * (-1, 1) < 0, -1, 1)
    return upright


def _distances(topology: Topology) -> Array:
    """Return the shortest paths' lengths, in median links. Separate parts are set side by side."""
    a, b = _link_ends(topology).T
    lengths = np.array([link.length_km for link in topology.links], float)
    matrix = np.zeros((len(topology.nodes),) * 2)
    matrix[a, b] = np.maximum(lengths / (np.median(lengths) or 1), SHORTEST_DRAWN)
    distances: Array = shortest_path(csgraph_from_dense(matrix), directed=False)
    joined = np.isfinite(distances)
    distances[~joined] = distances[joined].max() + 1
    return distances


def _relaxed(points: Array, distances: Array, movable: Array) -> Array:
    """Return the points, moved by stress majorization until they are about `distances` apart."""
    weights = _inverse(distances) ** 2
    laplacian = np.diag(weights.sum(axis=1)) - weights
    solver = np.linalg.pinv(laplacian[np.ix_(movable, movable)], 1e-10, hermitian=True)
    anchored = laplacian[np.ix_(movable, ~movable)] @ points[~movable]
    points = points.copy()
    for _ in range(120):
        pulls = weights * distances * _inverse(_apart(points))
        targets = pulls.sum(axis=1, keepdims=True) * points - pulls @ points
        points[movable] = solver @ (targets[movable] - anchored)
    return points


def _spread(points: Array, links: Array, size: Array, spacing: float) -> Array:
    """Push nodes off each other and, on small networks, off the links that pass them by."""
    points = points + _directions(len(points)) * 0.01
    for _ in range(60):
        apart = _apart(points)
        overlap = (spacing - apart).clip(0) * _inverse(apart)
        moves = (overlap.sum(axis=1, keepdims=True) * points - overlap @ points) / 2
        if len(points) <= MOST_NODES_FOR_RETRIES and len(links) <= 2.5 * len(points):
            moves += _off_links(points, links, spacing * 0.45)
        if np.abs(moves).max() <= spacing / 200:
            break
        points = (points + moves.clip(-spacing / 4, spacing / 4)).clip(0, size)
    return points.clip(0, size)


def _off_links(points: Array, links: Array, clearance: float) -> Array:
    tails, spans = points[links[:, 0]], points[links[:, 1]] - points[links[:, 0]]
    offsets = points[:, None] - tails
    along = (offsets * spans).sum(axis=2) * _inverse((spans**2).sum(axis=1))
    away = offsets - along[..., None] * spans
    gaps = np.linalg.norm(away, axis=2)
    beside = (along > 0.01) & (along < 0.99)
    pushes = beside * (clearance - gaps).clip(0) * _inverse(gaps)
    moves: Array = (pushes[..., None] * away).sum(axis=1) / 2
    return moves


def _stress(points: Array, distances: Array) -> float:
    return float((((_apart(points) - distances) * _inverse(distances)) ** 2).mean())


def _link_ends(topology: Topology) -> Array:
    return np.array([link[:2] for link in topology.links])


def _apart(points: Array) -> Array:
    flat = points[:, 0] + 1j * points[:, 1]
    apart: Array = np.abs(flat[:, None] - flat)
    return apart


def _inverse(values: Array) -> Array:
    inverse: Array = np.divide(1, values, out=np.zeros(values.shape), where=values > 0)
    return inverse


def _directions(count: int) -> Array:
    """Return unit vectors that all differ, by turns of the golden angle, to break ties."""
    angles = np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.cos(angles), np.sin(angles)])

"""Points on the globe, and points on a drawing."""

import math
from collections.abc import Iterable

EARTH_RADIUS_KM = 6371.0

Point = tuple[float, float]


def on_globe(point: Point) -> bool:
    """Return whether a point is within the range of (longitude, latitude)."""
    return abs(point[0]) <= 180 and abs(point[1]) <= 90


def looks_drawn(points: Iterable[Point | None]) -> bool:
    """Return whether points lie on a drawing: some are off the globe, or all are whole numbers."""
    known = [point for point in points if point]
    return not all(map(on_globe, known)) or all(x % 1 == y % 1 == 0 for x, y in known)


def great_circle_km(a: Point, b: Point) -> float:
    """Return the haversine distance between two (longitude, latitude) points."""
    (lon_a, lat_a), (lon_b, lat_b) = map(math.radians, a), map(math.radians, b)
    haversine = (
        math.sin((lat_b - lat_a) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))

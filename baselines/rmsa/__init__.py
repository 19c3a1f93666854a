"""The field's heuristics for routing, modulation and spectrum assignment."""

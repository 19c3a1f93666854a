"""Service classes, each with its own holding time, latency budget and revenue."""

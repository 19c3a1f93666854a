"""Shadow prices: what a resource costs later requests; see docs/explanation/shadow-prices.md."""

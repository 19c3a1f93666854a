"""Shadow prices: what each scarce resource costs later requests; see docs/shadow-prices.md."""

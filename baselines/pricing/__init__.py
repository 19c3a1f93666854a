"""Models of what an embedding costs later requests, for policies, rules and observations."""

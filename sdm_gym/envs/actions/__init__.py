"""The action spaces of `SliceEmbedding-v1`: shortlists, and the choice of a slot."""

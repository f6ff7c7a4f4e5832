"""A candidate for convex costs on trees, which the paper leaves open."""

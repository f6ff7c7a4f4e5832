"""A game as objects, and one episode of it."""

"""This package integrates a user's velocity field, which may have discontinuities."""

"""This package proves a potential for a user's code with the SMT solver z3."""

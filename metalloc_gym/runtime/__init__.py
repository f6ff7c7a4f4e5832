"""This package runs work: budgets, progress, signals, worker processes and compiling."""

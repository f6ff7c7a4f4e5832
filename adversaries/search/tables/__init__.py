"""This package searches laps that are plain tables of requests, by simulated annealing."""

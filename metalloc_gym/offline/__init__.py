"""This package computes the offline optimum, by minimum-cost flow and linear programming.

The result is a pair of bounds. The upper one is the cost of a feasible schedule, and the lower one
comes from dual prices. The solvers see the requests as a sum of *terms*, which `ramps.py` defines.
"""

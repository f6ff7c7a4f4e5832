"""This package defines the interface to online algorithms, runs them, and charges their costs.

`algorithm.py` is what an author subclasses, and `player.py` is a running copy of that. Each kind of
algorithm has its own players: `numpy_player.py` for one that returns its next allocation, `ode/`
for a velocity field, `classic/` for paging, k-server and task systems, and `compiled/` for the
shipped kernels. `general_costs/` extends the continuous ones to sums of cost curves.
"""

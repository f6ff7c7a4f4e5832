"""The offline optimum: bounds on it, and a feasible schedule whose price is the upper one."""

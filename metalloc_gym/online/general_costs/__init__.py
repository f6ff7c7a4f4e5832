"""This package serves costs other than single hinges and steps, also at several points at once.

`tangent_reduction.py` plays a curve at one point as a sequence of hinges and steps. Under costs at
several points, an algorithm follows the sum of their velocity fields, which is stiff and
discontinuous. Three integrators do that, each where the others cannot:

- Implicit Euler (`implicit_euler.py`, `step_control.py`) is the fast one. It needs a kernel that
  solves one step of the algorithm's own equations: the `implicit.py` in a folder of `agents/`.

- BDF (`online/compiled/twin_bdf.py`) is what the twins of those algorithms use. The verifier checks
  implicit Euler against it, so the two must share no integrator.

- Strang splitting (`operator_splitting.py`) needs only the response to single hinges and steps. It
  is slower and less accurate, and serves the rest: a user's `velocity`, `hst` and its twin, and the
  audit of the paper's potentials.
"""

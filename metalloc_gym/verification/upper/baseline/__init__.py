"""This package proves ceilings for `uniform` and `weighted-star`, by interval branch and bound.

`spline_basis.py` defines the potential, with a point's lead d = x − y over the offline player, u =
d/ρ and its share ω = ρ/S. `drift.py` states the inequality, and `case_analysis.py` drives its
proof. A *cell* is an interval of u, and a *band* is an interval of ω.
"""

"""This package checks upper bounds on competitive ratios, which are called ceilings.

A ceiling c comes with a potential function Φ, and ALG + ΔΦ ≤ c·OFF must hold in every state.
"""

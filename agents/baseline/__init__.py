"""This package holds the algorithms of §3 and §4: multiplicative updates on stars.

Beside the allocation x they keep a *baseline* b = x + ρ, which tracks the level of each point's
requests. The *gap* α = s − x_r is the mass that the requested point lacks, the *pull* F is the rate
at which that point draws mass, and a *giver* is any other point that still has some.
"""

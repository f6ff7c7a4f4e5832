"""This package holds `hst`, a candidate algorithm for convex costs on trees.

The paper leaves that case open. HST stands for hierarchically separated tree.
"""

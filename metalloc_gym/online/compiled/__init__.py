"""This package runs algorithms whose dynamics are a kernel: a function that Numba compiles.

It also holds the base classes of their twins. A twin implements the same equations and shares no
integrator with the kernel, so that the verifier can check one against the other.
"""

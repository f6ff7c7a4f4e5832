"""Second implementations, for the verifier and the tests.

They are written to be read beside the paper, and share no integrator with the compiled ones.
"""

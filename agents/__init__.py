"""This package holds the online algorithms that ship with the gym, one folder for each family.

A § is a section of the paper *Online metric allocation*. A *kernel* is the compiled code that
integrates an algorithm's equations. Its *twin* integrates them by another method, so that the
verifier can check the kernel. The *floor* is the constraint x ≥ 0, and a *lap* is a request
sequence that is repeated for ever.

The package is installed as `metalloc_agents`, so its imports are relative.
"""

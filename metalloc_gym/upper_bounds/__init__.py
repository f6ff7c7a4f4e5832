"""This package searches for potential functions that bound a competitive ratio from above.

Such a bound is called a *ceiling*. The method is cutting planes: a linear program fits a potential
to the states found so far, and a separation oracle looks for states that violate it. Nothing here
is trusted, since `verification/upper` checks each result.
"""

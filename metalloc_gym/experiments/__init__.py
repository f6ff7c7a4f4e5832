"""This package holds the work that combines attacks and ceilings: the only code above adversaries/."""

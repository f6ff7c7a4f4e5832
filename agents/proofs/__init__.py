"""The potentials and inequalities of the paper, for `metalloc audit`."""

"""This package searches for potential functions, by cutting planes. The verifier checks them."""

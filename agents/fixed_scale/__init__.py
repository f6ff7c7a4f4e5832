"""This package holds the classical multiplicative update of §1.1, whose flaw is its fixed scale."""

"""This package serves costs other than single hinges and steps, also at several points at once."""

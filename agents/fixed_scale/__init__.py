"""§1.1: the classical update, whose fixed scale is its flaw."""

"""Searches for ceilings. They hunt for bad states, and the referee checks what they find."""

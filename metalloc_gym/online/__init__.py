"""The interface to online algorithms, and the rules by which they pay."""

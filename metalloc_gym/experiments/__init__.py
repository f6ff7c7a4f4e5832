"""This package combines attacks and ceilings. Only it and cli/ import adversaries/."""

"""This package proves ceilings for `uniform` and `weighted-star`, by interval branch and bound."""

"""This package has errors, checks of input and a look into objects. It knows nothing of the
game.
"""

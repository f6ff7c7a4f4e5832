"""The commands, as the object from which the site generates their reference."""

from metalloc_gym.cli import make_app

app = make_app()

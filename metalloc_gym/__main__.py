"""This module makes `python -m metalloc_gym` run the `metalloc` command."""

from metalloc_gym.cli import program

if __name__ == "__main__":
    program()

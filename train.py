"""`python train.py ...` is `metalloc train ...`."""

from metalloc_gym.cli import program

if __name__ == "__main__":
    program("train")

"""This package reads and writes users' files.

No reader unpickles anything, or imports what a file names.
"""

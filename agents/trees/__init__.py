"""This package holds the algorithms of §5: mirror descent on a tree, and on any metric that is
embedded in a tree.
"""

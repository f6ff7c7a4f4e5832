"""§5: mirror descent on a tree, and on any metric through a tree."""

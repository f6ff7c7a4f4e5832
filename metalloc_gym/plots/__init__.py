"""This package draws figures. It avoids pyplot, so they need no display and share no state."""

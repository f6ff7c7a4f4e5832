"""Whatever chooses requests: scripts, searches and learned policies."""

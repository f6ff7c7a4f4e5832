"""Online algorithms, a folder a family. Installed as `metalloc_agents`, so imports are relative."""

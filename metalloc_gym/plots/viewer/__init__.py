"""The report's lap viewer. Python lays out and words a lap, and a script steps through it."""

"""This package is the report's lap viewer: Python lays out a lap, and a script steps through it."""

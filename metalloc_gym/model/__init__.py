"""This package defines the problem: metrics, requests, cost curves and instances."""

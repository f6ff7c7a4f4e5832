"""What the paper's problem is made of: metrics, requests and instances."""

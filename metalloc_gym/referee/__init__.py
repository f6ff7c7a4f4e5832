"""What counts: laps, their certificates, the verifier and the audit."""

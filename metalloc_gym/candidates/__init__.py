"""This package holds what all searches share: drafts of certificates, and the incumbent."""

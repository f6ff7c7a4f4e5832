"""This package follows a lap or a run request by request, for audits, plots and summaries."""

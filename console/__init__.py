"""The web page for operators and its HTTP API."""

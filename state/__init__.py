"""A region to and from Redis."""

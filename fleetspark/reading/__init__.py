"""The one way in for every table that a user supplies."""

"""A book's Dagster instance and the services that run on it."""

"""What runs and when: the command line, and Dagster's definitions, schedule and instance."""

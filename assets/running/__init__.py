"""What the stages share: their declaration, the plan and session of a run, and their form in Dagster."""

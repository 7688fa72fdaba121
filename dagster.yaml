# For Dagster's own commands, run from this folder. The instance class keeps their history in the book
# ($VARSLEUTH_BOOK, else data/), beside that of `varsleuth run` and `varsleuth ui`, which write these same settings
# to the book's .varsleuth/dagster/dagster.yaml.
instance_class:
  module: pipeline.deployment.instance
  class: BookInstance
telemetry:
  enabled: false
nux:
  enabled: false
python_logs:
  python_log_level: WARNING
concurrency:
  runs:
    max_concurrent_runs: 1
run_monitoring:
  enabled: true
  poll_interval_seconds: 30
  start_timeout_seconds: 300
code_servers:
  local_startup_timeout: 300
retention:
  sensor:
    purge_after_days: 30

# For Dagster's own commands. The book is the one in $VARSLEUTH_BOOK, else in data/.
load_from:
  - python_module:
      module_name: pipeline.definitions
      location_name: varsleuth

"""Ordinary Dagster assets that somebody has put among the stages."""

import dagster as dg

from assets.running.stages import all_stages, asset_modules
from varsleuth.core.errors import BadInput


def plain_assets() -> list[dg.AssetsDefinition]:
    """One that reads a stage's tables must wait for the last stage, which publishes the warehouse."""
    values = (value for module in asset_modules() for value in vars(module).values())
    found = list(dict.fromkeys(value for value in values if isinstance(value, dg.AssetsDefinition)))
    stages, last = {stage.name for stage in all_stages()}, all_stages()[-1].name
    for spec in (spec for asset in found for spec in asset.specs):
        deps = stages.intersection(dep.asset_key.to_user_string() for dep in spec.deps)
        if deps and last not in deps:
            raise BadInput(
                f"The asset {spec.key.to_user_string()} depends on {min(deps)}, whose new rows reach warehouse.duckdb "
                f'only with {last}. Add "{last}" to its deps, or it would read the warehouse of the run before.'
            )
    return found

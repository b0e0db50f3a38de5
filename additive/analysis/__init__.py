"""From samples to partials: resolution, linking, thinning, refining, grouping."""

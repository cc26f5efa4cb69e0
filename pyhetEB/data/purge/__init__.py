"""From rows to unit statistics, net of the covariates."""

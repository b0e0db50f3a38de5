"""The scripts that fit the weights in additive/weights. docs/fitting.md says how to run them."""

"""Plain data and its checks. Imports nothing else of ours."""

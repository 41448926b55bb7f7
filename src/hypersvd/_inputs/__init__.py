"""The checks of what a caller passes, and the delivery of results in the caller's shape and precision."""

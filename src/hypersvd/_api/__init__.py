"""The public functions: they check their input, call the driver, and deliver its results."""

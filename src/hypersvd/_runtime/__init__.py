"""The way into C, and life inside the caller's process: threads, signals and progress."""

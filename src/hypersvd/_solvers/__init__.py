"""The iterations. Each takes a square or wide matrix, and decides nothing about its route."""

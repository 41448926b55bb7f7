"""Bogoliubov's and Williamson's forms."""

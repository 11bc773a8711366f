"""Accounts for the unused columns: evidence that one changes the answer refuses, and doubt warns."""

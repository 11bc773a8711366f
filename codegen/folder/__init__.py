"""Which modules a folder holds, and bringing it up to date."""

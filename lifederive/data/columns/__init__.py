"""From named columns to lifetimes: which column is what, and what its cells say."""

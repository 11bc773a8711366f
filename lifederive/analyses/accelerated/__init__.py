"""Life against stress: accelerated tests at constant and stepped stress."""

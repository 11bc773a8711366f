"""What every part shares: errors, argument checks, results and array types."""

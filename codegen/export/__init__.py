"""What an exported file holds, for a family or a pair, before any language is chosen."""

"""The estimators that are particular to the Birnbaum-Saunders families."""

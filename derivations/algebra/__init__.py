"""Rules that know no family: stable rewrites, the Mellin calculus, and tail asymptotics."""

"""What each paper prints, and which derived quantity it claims to be. No verdict is stored here.

A module has `SOURCE`, `CLAIMS`, and in `NOTATION` the paper's symbols for ours. Its longer tables are in the
TOML file of the same name.
"""

from lifederive.authoring.clashes import require_own_packages

require_own_packages("derivations")

"""The symbolic engine as users reach it: model files, generation, and derivations on show."""

from lifederive.authoring.clashes import require_own_packages

require_own_packages("derivations", "codegen")

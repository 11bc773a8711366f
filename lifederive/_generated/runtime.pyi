from generated.runtime import *  # noqa: F403

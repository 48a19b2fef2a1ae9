"""What users can ask for by name. It imports nothing heavy, so that `--help` can list them."""

from typing import Literal

Protocol = Literal["consensus", "sharing", "sealed"]

CONTRACT_VERSION = 3  # the version that is deployed unless another is asked for

"""`isohyet serve`, with a sampler that breaks when its seed is 666."""

import sys

from isohyet.app.cli import main
from isohyet.model.sampling.chain import Chain

advance = Chain.advance


def advance_or_break(chain):
    if chain.problem.plan.settings.seed == 666 and len(chain.trace) == 3:
        raise FloatingPointError("a planted fault")
    advance(chain)


if __name__ == "__main__":
    Chain.advance = advance_or_break
    sys.exit(main())

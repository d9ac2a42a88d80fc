"""One server, many people: `python -m benchmarks.team`. Needs Chromium on PATH.

class  20 browsers open the page at once and each runs the example, beside one browser alone
tabs   50 tabs are opened on a run and closed: the server's threads and memory
kills  the server is killed at 20 random moments: its runs, beside uninterrupted ones

The browsers share the machine's cores with the server, so their times are upper bounds.
"""

from benchmarks.harness.command import announce, measure, parser
from benchmarks.studies.browsers import classroom, tabs
from benchmarks.studies.kills import kills

ROWS = {"class": classroom, "tabs": tabs, "kills": kills}


def main() -> None:
    flags = parser(__doc__, ROWS)
    flags.add_argument("--tune", type=int, default=30, help="each run's warm-up")
    flags.add_argument("--draws", type=int, default=100, help="each chain's draws in the class")
    options = flags.parse_args()
    announce("A shared server", options)
    measure(ROWS, options)


if __name__ == "__main__":
    main()

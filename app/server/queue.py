"""Who may use the cores, and who must wait.

Owners take turns, however many pieces of work each has asked for. Work that has had a long turn
is recalled when other work waits, and goes to the back of the line.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

# Longer than a usual run, so that a class's runs go through one after another, undisturbed.
TURN_SECONDS = 120.0


@dataclass(eq=False)
class Ticket:
    """A claim to one turn. Its holder must `leave` when it is done, and soon once `recalled`.

    `urgent` work goes before its owner's other work, and displaces it. `resident` work holds its
    memory even while it waits. No turn begins until `delay` seconds after joining.
    """

    owner: str
    cores: int
    memory: int
    urgent: bool = False
    resident: bool = False
    delay: float = 0.0
    recalled: bool = field(default=False, init=False)
    place: int = field(default=0, init=False)
    joined: float = field(default=0.0, init=False)
    began: float | None = field(default=None, init=False)
    called: threading.Event = field(default_factory=threading.Event, init=False)


class Queue:
    """Keeps the work within `cores` and `memory`. Work that exceeds them by itself runs alone."""

    def __init__(
        self,
        cores: Callable[[], int],
        memory: int,
        turn: float = TURN_SECONDS,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._cores, self._memory, self._turn, self._clock = cores, memory, turn, clock
        self._lock = threading.RLock()
        self._waiting: list[Ticket] = []
        self._working: list[Ticket] = []
        self._served: dict[str, float] = {}

    def count(self, owner: str | None = None) -> tuple[int, int]:
        """How many tickets, of one owner or of all, are at work and how many wait."""
        with self._lock:
            working, waiting = (
                sum(owner in (None, ticket.owner) for ticket in tickets)
                for tickets in (self._working, self._waiting)
            )
        return working, waiting

    def join(self, ticket: Ticket, instead_of: Ticket | None = None) -> Ticket:
        """Stand in line. `instead_of` is a ticket to give up in the same moment."""
        with self._lock:
            ticket.joined = self._clock()
            self._waiting.append(ticket)
            if instead_of:
                self.leave(instead_of)
            self.review()
        return ticket

    def wait(self, ticket: Ticket, timeout: float = 1.0) -> bool:
        """Block until the ticket has its turn or is recalled. Returns whether either is so."""
        if not ticket.called.wait(timeout):
            self.review()
        return ticket.called.is_set()

    def recall(self, ticket: Ticket) -> None:
        """End a ticket's turn early, or its wait."""
        with self._lock:
            ticket.recalled = True
            if ticket in self._waiting:
                self.leave(ticket)

    def leave(self, ticket: Ticket) -> None:
        with self._lock:
            if ticket in self._working:
                self._working.remove(ticket)
                self._served[ticket.owner] = self._clock()
            elif ticket in self._waiting:
                self._waiting.remove(ticket)
            present = {each.owner for each in self._waiting}
            self._served = {owner: at for owner, at in self._served.items() if owner in present}
            ticket.called.set()
            self.review()

    def review(self) -> None:
        """Begin every turn that can begin, and make room for the next in line."""
        with self._lock:
            cores = max(self._cores(), 1)
            while (line := self._line()) and (chosen := self._next(line, cores)):
                self._waiting.remove(chosen)
                self._working.append(chosen)
                chosen.began, chosen.place = self._clock(), 0
                chosen.called.set()
            for place, ticket in enumerate(line, 1):
                ticket.place = place
            if line:
                self._make_room(line[0], cores)

    def _line(self) -> list[Ticket]:
        """Everyone's first ticket comes before anyone's second, counting those at work."""
        now, ranks = self._clock(), Counter(ticket.owner for ticket in self._working)
        keys = {}
        for ticket in sorted(self._waiting, key=lambda each: not each.urgent):
            if now >= ticket.joined + ticket.delay:
                since = max(ticket.joined, self._served.get(ticket.owner, ticket.joined))
                keys[ticket] = (ranks[ticket.owner], since)
                ranks[ticket.owner] += 1
        return sorted(keys, key=keys.__getitem__)

    def _next(self, line: list[Ticket], cores: int) -> Ticket | None:
        """Small work does not overtake, or large work might never find room."""
        if self._fits(line[0], self._working, cores):
            return line[0]
        # Only finishing makes resident work give up the memory that the first in line needs.
        return None if self._working else next((each for each in line if each.resident), None)

    def _fits(self, ticket: Ticket, beside: list[Ticket], cores: int) -> bool:
        held = [each for each in self._waiting if each.resident and each is not ticket]
        if beside and ticket.cores + sum(each.cores for each in beside) > cores:
            return False
        others = sum(each.memory for each in (*beside, *held))
        return not others or ticket.memory + others <= self._memory

    def _make_room(self, first: Ticket, cores: int) -> None:
        now, shares = self._clock(), Counter(ticket.owner for ticket in self._working)

        def yields(ticket: Ticket) -> bool:
            overdue = ticket.began is not None and now - ticket.began >= self._turn
            if ticket.owner == first.owner:
                return overdue or (first.urgent and not ticket.urgent)
            return overdue and shares[ticket.owner] > shares[first.owner]

        staying = [ticket for ticket in self._working if not ticket.recalled]
        willing, leaving = [ticket for ticket in staying if yields(ticket)], []
        while not self._fits(first, staying, cores):
            if not willing:
                return
            leaving.append(willing.pop(0))
            staying.remove(leaving[-1])
        for ticket in leaving:
            ticket.recalled = True

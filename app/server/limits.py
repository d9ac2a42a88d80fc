"""What one user may ask of the server."""

from dataclasses import dataclass

from isohyet.model import InputError

# Without a login a new browser is a new user, so there is also a limit on all users together.
_USERS = 20


@dataclass(frozen=True)
class Limits:
    upload_mb: float = 1000
    queued_runs: int = 10
    disk_gb: float = 20

    def check_upload(self, size: int) -> None:
        if size > self.upload_mb * 1e6:
            raise InputError(
                f"That is {amount(size)}, and the page takes at most "
                f"{amount(self.upload_mb * 1e6)} at a time. Compress it, or give a part of it."
            )

    def check_queue(self, own: int, everyones: int) -> None:
        """Is there room for one more, beside so many pieces of work that are under way or wait?"""
        if own >= self.queued_runs:
            raise InputError(
                f"The limit on your runs that are at work or waiting is {self.queued_runs}. "
                "Let one finish, or stop one under My runs."
            )
        if everyones >= _USERS * self.queued_runs:
            raise InputError(f"The queue is full, with {everyones} runs. Try again later.")

    def check_disk(self, size: int, own: int, free: int) -> None:
        """Is there room for a run of `size` bytes, for a user who has `own` already?"""
        if own + size > self.disk_gb * 1e9:
            raise InputError(
                f"This run may need {amount(size)}, and your runs take {amount(own)} of the "
                f"{amount(self.disk_gb * 1e9)} allowed. Delete some under My runs, or use fewer "
                "nodes."
            )
        # A new checkpoint lies beside the old one until it is whole.
        if 2 * size > free:
            raise InputError(
                f"The server's disk is too full: this run may need {amount(2 * size)}, and "
                f"{amount(max(free, 0))} is free. Delete some runs under My runs."
            )


def amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 2e9 else f"{size / 1e6:,.{int(size < 1e8)}f} MB"

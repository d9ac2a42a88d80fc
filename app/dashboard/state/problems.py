"""What has gone wrong, kept by the place on the page that should say so."""

import logging

import param

from isohyet.model import InputError

_log = logging.getLogger("isohyet")


class Problems(param.Parameterized):
    """At most one error for each place: a part of the page, or the name of a setting."""

    errors = param.Dict({})

    def report(self, place: str, error: BaseException) -> None:
        """Show an error. One that is not the user's to put right is also logged in full."""
        if not isinstance(error, InputError):
            _log.error("Unexpected error (%s)", place, exc_info=error)
            cause = f"{type(error).__name__}: {error}"
            error = InputError(f"Something went wrong ({cause}). The server's log has the details.")
        self.errors = self.errors | {place: error}

    def clear(self, *places: str) -> None:
        if any(place in self.errors for place in places):
            self.errors = {key: error for key, error in self.errors.items() if key not in places}

    def about(self, setting: str) -> InputError | None:
        """What was typed wrongly for a setting, or else the plan's objection to it."""
        objection = self.errors.get("plan")
        blamed = objection is not None and objection.setting == setting
        return self.errors.get(setting, objection if blamed else None)

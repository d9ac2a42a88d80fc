"""The error that a user can put right."""


class InputError(ValueError):
    """A mistake in the data or the settings. The message names the cause and what to do.

    `setting` is the setting to change, if one would help, and `choices` are the values on offer
    for it. The page shows the message beside that setting's control.
    """

    def __init__(self, message: str, setting: str = "", choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.setting = setting
        self.choices = choices

"""The lab's state in a page's address."""

from html import escape
from urllib.parse import urlencode

from isohyet.model import InputError, Lab


def preset(lesson: int) -> Lab:
    """Lesson 0 is free play."""
    return Lab.lesson(lesson) if lesson else Lab()


def link(lesson: int, lab: Lab) -> str:
    """A link that restores the lesson, and whatever differs from its preset."""
    usual = preset(lesson).to_dict()
    changed = {
        name: value if isinstance(value, str) else f"{value:g}"
        for name, value in lab.to_dict().items()
        if value != usual[name]
    }
    query = urlencode({"tab": "lab", "lesson": lesson, **changed})
    tip = "Opens this lesson with every slider as it is now. Copy it to share."
    attributes = f'href="?{escape(query)}" target="_blank" aria-description="{tip}"'
    return f"<a {attributes}>Link to these settings</a>"


def restore(arguments: dict[str, list[bytes]]) -> tuple[int, Lab]:
    """The inverse of `link`, from a request's arguments. Others are ignored."""
    given = {name: _parse(values[0].decode(errors="replace")) for name, values in arguments.items()}
    lesson = given.get("lesson", 0)
    if not isinstance(lesson, int):
        raise InputError(f"There is no lesson {lesson}.")
    usual = preset(lesson).to_dict()
    return lesson, Lab(**usual | {name: given[name] for name in usual if name in given})


def _parse(word: str) -> int | float | str:
    try:
        value = float(word)
    except ValueError:
        return word
    return int(value) if value.is_integer() else value

"""Who is asking: a user who has signed in, or else a browser."""

import hashlib
import re
import secrets
from dataclasses import dataclass

import panel as pn
from tornado.web import RequestHandler
from tornado.websocket import WebSocketHandler

_COOKIE = "isohyet_browser"
_COOKIE_DAYS = 400  # The most that browsers allow. Every visit renews it.
_SECRET = re.compile(r"[0-9a-f]{32}")


@dataclass(frozen=True)
class Visitor:
    """`key` marks this visitor's runs. `name` and the route `logout` come with a login."""

    key: str
    name: str = ""
    logout: str = ""

    @classmethod
    def user(cls, name: str, logout: str = "") -> "Visitor":
        return cls(f"user:{name}", name, logout)

    @classmethod
    def browser(cls, secret: str | None = None) -> "Visitor":
        """The key is a hash, so that neither a record nor the log gives the cookie away."""
        digest = hashlib.sha256((secret or secrets.token_hex(16)).encode()).hexdigest()
        return cls(f"browser:{digest}")

    def may_reach(self, owner: str) -> bool:
        """Whether a link is enough for this visitor to reach a run of `owner`."""
        return owner == self.key or owner.startswith("browser:")


def identify(handler: RequestHandler) -> Visitor:
    """The visitor behind a request, by the login's own verdict. A new browser gets its cookie."""
    provider = handler.application.auth_provider  # type: ignore[attr-defined]
    if (provider.get_user or provider.get_user_async) and (user := handler.current_user):
        name = user.decode(errors="replace") if isinstance(user, bytes) else str(user)
        # Panel gives this one name to everyone whom it lets in without signing in.
        if name != "guest" or "user" in handler.request.cookies:
            return Visitor.user(name, (provider.logout_url or "").lstrip("/"))
    secret = handler.get_cookie(_COOKIE) or ""
    if not _SECRET.fullmatch(secret):
        secret = secrets.token_hex(16)
    if not isinstance(handler, WebSocketHandler):
        secure = handler.request.protocol == "https"
        handler.set_cookie(
            _COOKIE, secret, expires_days=_COOKIE_DAYS, httponly=True, samesite="Lax", secure=secure
        )
    return Visitor.browser(secret)


def current_visitor() -> Visitor:
    """The visitor of the page that is being built.

    It comes from the request itself. `pn.state.user` and `pn.state.cookies` come from the session
    token, which the client sends, and the first knows nothing of `--auth-module`.
    """
    document = pn.state.curdoc
    context = document.session_context if document else None
    return getattr(getattr(context, "request", None), "visitor", None) or Visitor.browser()

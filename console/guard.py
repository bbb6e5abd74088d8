"""Who may see the console, and which pages may send it anything."""

import hmac
import time
from ipaddress import ip_address

from aiohttp import web
from aiohttp.typedefs import Handler

from .assets import STATIC
from .replies import Problem

_OPEN_PATHS = ("/healthz", "/readyz")
_COOKIE = "gridcast_session"
_SESSION_SECONDS = 30 * 86400
_RENEWAL_SECONDS = 86400  # a screen that stays open never has to sign in again

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; "  # plotly writes its styles into the page
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Guard:
    """A session is a time signed with the token: every worker honours it, and a new token ends it."""

    def __init__(self, token: str | None) -> None:
        given = _bytes(token or "")
        self._token = given.strip() or given  # a secret from a file ends in a newline; a blank one locks everyone out

    def install(self, app: web.Application) -> None:
        app.middlewares.append(self._check)
        app.on_response_prepare.append(_add_headers)
        app.router.add_post("/sign-out", _sign_out)

    @web.middleware
    async def _check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in _OPEN_PATHS:
            return await handler(request)
        if not self._token and not _names_loopback(request.host):
            # Otherwise a site could point its own name at 127.0.0.1 and become this origin.
            text = "without a token the console answers only to localhost; use that name, or set GRIDCAST_TOKEN"
            return Problem(403, text).reply()
        if request.method not in ("GET", "HEAD") and _from_another_site(request):
            return Problem(403, "another site's page cannot send to the console; use the console's own").reply()
        if not self._token or self._bears_token(request):
            return await handler(request)
        if request.path == "/" and request.method == "POST":
            return await self._sign_in(request)
        age = self._session_age(request)
        if age is None:
            return _challenge(request)
        response = await handler(request)
        if request.path != "/sign-out":
            response.headers["Gridcast-Session"] = "1"  # the page cannot see the cookie, and shows "Sign out" on this
            if age > _RENEWAL_SECONDS:
                self._begin_session(request, response)
        return response

    def _bears_token(self, request: web.Request) -> bool:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and self._is_token(given)

    def _is_token(self, given: str) -> bool:
        return hmac.compare_digest(_bytes(given.strip()), self._token)

    async def _sign_in(self, request: web.Request) -> web.Response:
        try:
            form = await request.post() if request.content_type == "application/x-www-form-urlencoded" else {}
        except (ValueError, LookupError):  # not in the encoding that it names
            form = {}
        if not self._is_token(str(form.get("token", ""))):
            return _challenge(request, "That is not the token.")
        response = web.Response(status=303, headers={"Location": "./"})
        self._begin_session(request, response)
        return response

    def _begin_session(self, request: web.Request, response: web.StreamResponse) -> None:
        secure = request.secure or request.headers.get("X-Forwarded-Proto") == "https"
        session = self._signed(str(int(time.time())))
        response.set_cookie(_COOKIE, session, max_age=_SESSION_SECONDS, httponly=True, samesite="Lax", secure=secure)

    def _session_age(self, request: web.Request) -> float | None:
        session = request.cookies.get(_COOKIE, "")
        began = session.partition(".")[0]
        if not hmac.compare_digest(_bytes(session), _bytes(self._signed(began))):
            return None
        age = time.time() - int(began)
        return age if age < _SESSION_SECONDS else None

    def _signed(self, began: str) -> str:
        return f"{began}.{hmac.new(self._token, _bytes(f'session {began}'), 'sha256').hexdigest()}"


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _names_loopback(host: str) -> bool:
    name, colon, port = host.lower().rpartition(":")
    name = name if colon and port.isdigit() else host.lower()
    try:
        return name == "localhost" or ip_address(name.removeprefix("[").removesuffix("]")).is_loopback
    except ValueError:
        return False


def _from_another_site(request: web.Request) -> bool:
    """Browsers send at least one of these headers, and a page cannot change them. Other clients send neither."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site != "same-origin"
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != request.host.lower()


def _challenge(request: web.Request, complaint: str = "") -> web.Response:
    if request.path == "/":
        page = (STATIC / "sign-in.html").read_text("utf-8").replace("<!--complaint-->", complaint)
        response = web.Response(status=401, text=page, content_type="text/html")
    else:
        response = Problem(401, "the token is missing or wrong; send the header `Authorization: Bearer TOKEN`").reply()
    response.headers.update({"WWW-Authenticate": 'Bearer realm="gridcast"', "Cache-Control": "no-store"})
    return response


async def _sign_out(_: web.Request) -> web.Response:
    response = web.Response(status=303, headers={"Location": "./"})
    response.del_cookie(_COOKIE)
    return response


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)

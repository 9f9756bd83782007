"""All of Earmark's HTTP requests: redirects, passwords, certificates and Shoutcast's replies.

Import it only where it is needed. TLS takes several MB, which a box with a sound card can spare.
"""

import base64
import hashlib
import socket
import ssl
import string
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from http.client import RemoteDisconnected as NoReply
from pathlib import Path
from typing import Any
from urllib import request
from urllib.error import URLError
from urllib.parse import SplitResult, quote, unquote, urljoin, urlsplit

from earmark.device.net.headers import FOR_ANY_SERVER
from earmark.device.net.urls import Trust, UnconfirmedError, host_and_port, shown
from earmark.dsp.errors import AudioError, Message, joined, recognised

MAX_REDIRECTS = 10
_REDIRECTS = (301, 302, 303, 307, 308)
_PORTS = {"http": 80, "https": 443}
_DIGESTS = {"MD5": "md5", "SHA": "sha1", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}
_ADVICE = {
    400: Message("check_channel_number"),
    401: Message("check_password"),
    403: Message("check_password_and_rights"),
    404: Message("check_address"),
    503: Message("tuners_busy"),
}


class HttpError(AudioError):
    """Its message names only the host, since services put secrets in paths and queries."""

    def __init__(self, url: str, cause: str, status: int | None = None) -> None:
        super().__init__(Message("cannot_read", path=shown(url), reason=cause))
        self.status = status


class CertificateError(HttpError):
    """A server's certificate is not trusted."""


class Response(HTTPResponse):
    """`url` is where the redirects led."""

    def __init__(self, sock: socket.socket, *arguments: Any, **options: Any) -> None:
        super().__init__(sock, *arguments, **options)
        self.set_timeout = sock.settimeout

    def _read_status(self) -> tuple[str, int, str]:
        if not self.fp.peek(4).startswith(b"ICY "):
            return super()._read_status()  # type: ignore[misc, no-any-return]
        line = self.fp.readline(200).decode("latin-1")
        return "HTTP/1.0", int(line[4:7]), line[7:].strip()


class _Plain(HTTPConnection):
    response_class = Response


class _Secure(HTTPSConnection):
    response_class = Response


@lru_cache(32)
def _tls(trust: Trust, _ca_stamp: object) -> ssl.SSLContext:
    if not trust.check_certificate:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context
    context = ssl.create_default_context()
    # These checks are the same under every Python. A home-made CA may lack the extensions that 3.13
    # insists on, and a server's own certificate may be given in place of its CA's.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if trust.ca_file:
        try:
            data = Path(trust.ca_file).expanduser().read_bytes()
            is_text = b"-----BEGIN" in data
            context.load_verify_locations(
                cadata=data.decode("ascii", "ignore") if is_text else data
            )
        except (ssl.SSLError, ValueError):
            raise AudioError("ca_file_empty", path=trust.ca_file) from None
        except OSError as error:
            raise AudioError("ca_file_unreadable", path=trust.ca_file, reason=error) from None
    return context


class _Transport(request.AbstractHTTPHandler):
    http_request = https_request = request.AbstractHTTPHandler.do_request_

    def __init__(self, trust: Trust) -> None:
        super().__init__()
        self._trust = trust

    def http_open(self, call: request.Request) -> HTTPResponse:
        return self.do_open(_Plain, call)

    def https_open(self, call: request.Request) -> HTTPResponse:
        return self.do_open(_Secure, call, context=_tls(self._trust, self._trust.ca_stamp))


class _Digest(request.HTTPDigestAuthHandler):
    def get_algorithm_impls(
        self, algorithm: str
    ) -> tuple[Callable[[str], str], Callable[[str, str], str]]:
        def hashed(text: str) -> str:
            return hashlib.new(_DIGESTS.get(algorithm.upper(), "md5"), text.encode()).hexdigest()

        return hashed, lambda secret, data: hashed(f"{secret}:{data}")


def _origin(parts: SplitResult) -> tuple[str, str | None, int]:
    return parts.scheme, parts.hostname, parts.port or _PORTS[parts.scheme]


def _authorization(call: request.Request, login: tuple[str, str], digest: str | None) -> str:
    if digest is None:
        return f"Basic {base64.b64encode(':'.join(login).encode()).decode()}"
    passwords = request.HTTPPasswordMgrWithDefaultRealm()
    passwords.add_password(None, call.full_url, *login)
    challenge: Any = request.parse_keqv_list(list(filter(None, request.parse_http_list(digest))))
    return f"Digest {_Digest(passwords).get_authorization(call, challenge)}"


def _check_posting_again(url: str, status: int, target: str) -> None:
    """Raise an error unless a redirect means that the body belongs at `target` instead."""
    old, new = urlsplit(url), urlsplit(target)
    # These two also follow a POST that was accepted, or lead to a page for logging in.
    if status == 303 or (status == 302 and old.path.rstrip("/") != new.path.rstrip("/")):
        cause = Message("answer_unclear", status=status)
        raise UnconfirmedError("check_login", address=shown(url), problem=cause)
    if (old.scheme, new.scheme) == ("https", "http"):
        raise HttpError(url, Message("redirect_to_http"))


def cause_of(error: Exception, timeout_seconds: float) -> str:
    """Return why a request failed, in words for the user."""
    cause = error.reason if isinstance(error, URLError) else error
    if isinstance(cause, TimeoutError):
        return Message("nothing_came", seconds=timeout_seconds)
    if isinstance(cause, NoReply):
        return Message("hung_up")
    if isinstance(cause, ssl.SSLError):
        return Message("tls_failed", text=cause.reason)
    if isinstance(cause, OSError):
        return recognised(cause.strerror or str(cause))
    return Message("not_http")


class Client:
    """Keeps cookies. A password in an address goes to that origin alone, and only if it asks."""

    def __init__(self, trust: Trust) -> None:
        self._opener = request.OpenerDirector()
        self._opener.addheaders = [("User-Agent", "Earmark"), ("Accept", "*/*")]
        for handler in request.ProxyHandler(), request.HTTPCookieProcessor(), _Transport(trust):
            self._opener.add_handler(handler)
        self._logins: dict[tuple[str, str | None, int], tuple[str, str]] = {}
        self._headers: list[tuple[SplitResult, Mapping[str, str]]] = []

    @contextmanager
    def sending(self, url: str, headers: Mapping[str, str]) -> Iterator[None]:
        """Send these with each request. Those that may be credentials go only to `url`'s origin."""
        before, self._headers = self._headers, [*self._headers, (urlsplit(url), headers)]
        try:
            yield
        finally:
            self._headers = before

    def _headers_for(self, parts: SplitResult) -> dict[str, str]:
        def is_own(owner: SplitResult) -> bool:
            is_upgrade = _origin(parts) == ("https", owner.hostname, 443) and not owner.port
            return is_upgrade or _origin(parts) == _origin(owner)

        return {
            name: value
            for owner, headers in self._headers
            for name, value in headers.items()
            if name in FOR_ANY_SERVER or is_own(owner)
        }

    def open(
        self,
        url: str,
        timeout_seconds: float,
        headers: Mapping[str, str] | None = None,
        body: bytes | None = None,
    ) -> Response:
        """GET, or POST `body`. Raises `HttpError` unless the answer is a success."""
        for _ in range(MAX_REDIRECTS + 1):
            try:
                response = self._authorized(url, timeout_seconds, dict(headers or {}), body)
                if response.status in _REDIRECTS and (target := response.headers["Location"]):
                    response.close()
                    target = urljoin(url, quote(target, string.punctuation, "latin-1"))
                    if body is not None:
                        _check_posting_again(url, response.status, target)
                    url = target
                    continue
            except (OSError, HTTPException, ValueError, KeyError) as error:
                failed = getattr(error, "reason", None)
                if isinstance(failed, ssl.SSLCertVerificationError):
                    cause = Message("certificate_untrusted", text=failed.verify_message)
                    raise CertificateError(
                        url, joined([cause, Message("certificate_advice")])
                    ) from None
                raise HttpError(url, cause_of(error, timeout_seconds)) from None
            if not 200 <= response.status < 300:
                response.close()
                status = f"{response.status} {response.reason[:40]}".strip()
                answer = Message("answered", text=status)
                raise HttpError(
                    url, joined([answer, _ADVICE.get(response.status)]), response.status
                )
            return response
        raise HttpError(url, Message("too_many_redirects", limit=MAX_REDIRECTS))

    def _authorized(
        self, url: str, timeout_seconds: float, headers: dict[str, str], body: bytes | None
    ) -> Response:
        parts = urlsplit(url)
        if parts.scheme not in _PORTS or not parts.hostname:
            raise AudioError("redirect_not_http")
        if parts.username is not None:
            self._logins[_origin(parts)] = unquote(parts.username), unquote(parts.password or "")
        path, query = (quote(text, string.punctuation) for text in (parts.path, parts.query))
        bare = SplitResult(parts.scheme, host_and_port(parts), path, query, "").geturl()
        login = self._logins.get(_origin(parts))

        def send(*, logged_in: bool, digest: str | None = None) -> Response:
            call = request.Request(bare, body, self._headers_for(parts) | headers)
            if login and logged_in:
                call.add_header("Authorization", _authorization(call, login, digest))
            response: Response = self._opener.open(call, timeout=timeout_seconds)
            return response

        # A webhook may never ask, and must not be called twice.
        response = send(logged_in=body is not None)
        challenges = response.headers.get_all("WWW-Authenticate") or []
        digest = next((text[7:] for text in challenges if text[:7].lower() == "digest "), None)
        if login and response.status in (401, 403, 404) and (digest or body is None):
            response.close()
            response = send(logged_in=True, digest=digest)
        return response

    def download(
        self,
        url: str,
        timeout_seconds: float,
        max_bytes: int,
        headers: Mapping[str, str] | None = None,
        on_progress: Callable[[], object] = bool,
    ) -> tuple[bytearray, Response]:
        """Return a whole body, and the response that it came with."""
        data = bytearray()
        with self.open(url, timeout_seconds, headers) as response:
            try:
                while len(data) <= max_bytes and (more := response.read1(1 << 18)):
                    data += more
                    on_progress()
            except (OSError, HTTPException) as error:
                raise HttpError(url, cause_of(error, timeout_seconds)) from None
            if len(data) > max_bytes:
                raise HttpError(url, Message("segment_too_large", mb=max_bytes / 1e6))
            if response.length:
                raise HttpError(url, Message("answer_cut_short"))
        return data, response

"""The HTTP calls. The tests check every call against the server's OpenAPI document."""

import contextlib
import datetime
import decimal
import json
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Iterator, Mapping
from http.client import HTTPException
from typing import IO, Any

from rookery_client.errors import RookeryError

Json = dict[str, Any]


def _as_json(value: Any) -> object:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, decimal.Decimal):
        return float(value)
    if isinstance(value, range):
        return list(value)
    # NumPy's scalars and arrays, and a pandas Series or Index.
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot be sent as a value.")


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Disables redirects, since urllib would send the token to the redirect's target."""

    def redirect_request(self, *_: object) -> None:
        return None


class Api:
    def __init__(self, url: str, token: str | None) -> None:
        self.url = url.rstrip("/")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        is_here = urllib.parse.urlsplit(url).hostname in ("127.0.0.1", "localhost", "::1")
        self._opener = urllib.request.build_opener(_NoRedirects, urllib.request.ProxyHandler({} if is_here else None))

    def _refusal(self, error: urllib.error.HTTPError) -> RookeryError:
        with error, contextlib.suppress(ValueError, KeyError, TypeError):
            said = json.load(error)
            return RookeryError(said["message"], said["code"], error.code)
        return RookeryError(
            f"{self.url} answered {error.code} {error.reason}. Is that Rookery's address?", "", error.code
        )

    @contextlib.contextmanager
    def open(
        self, call: str, *ids: str, query: Mapping[str, object] | None = None, body: Json | IO[bytes] | None = None
    ) -> Iterator[IO[bytes]]:
        """`call` is a method and a path, with {} for each of `ids`."""
        method, path = call.split()
        given = {key: str(v).lower() if isinstance(v, bool) else v for key, v in (query or {}).items() if v is not None}
        address = f"{self.url}/api/v1{path.format(*(urllib.parse.quote(each, safe='') for each in ids))}"
        is_json = isinstance(body, dict)
        request = urllib.request.Request(
            f"{address}?{urllib.parse.urlencode(given, doseq=True)}".rstrip("?"),
            json.dumps(body, default=_as_json, allow_nan=False).encode() if isinstance(body, dict) else body,
            {**self._headers, "Content-Type": "application/json" if is_json else "application/octet-stream"},
            method=method,
        )
        try:
            response = self._opener.open(request)
        except urllib.error.HTTPError as error:
            raise self._refusal(error) from None
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise RookeryError(f"Rookery does not answer at {self.url}: {cause}.", "unavailable") from None
        with response:
            yield response

    def json(
        self, call: str, *ids: str, query: Mapping[str, object] | None = None, body: Json | IO[bytes] | None = None
    ) -> Any:
        with self.open(call, *ids, query=query, body=body) as response:
            return json.load(response)


def without_none(**members: object) -> Json:
    return {key: value for key, value in members.items() if value is not None}

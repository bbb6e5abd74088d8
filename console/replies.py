"""HTTP responses: bodies that a client can poll cheaply, and errors of one line."""

import gzip
from typing import NamedTuple, Self

import xxhash
from aiohttp import web
from msgspec import json

JSON = "application/json"


class Body(NamedTuple):
    """Content that is compressed and tagged once, however many screens ask for it."""

    plain: bytes
    packed: bytes
    tag: str
    content_type: str

    @classmethod
    def of(cls, content: bytes, content_type: str) -> Self:
        return cls(content, gzip.compress(content, 3), xxhash.xxh3_128_hexdigest(content), content_type)

    @classmethod
    def json(cls, value: object) -> Self:
        """NaN becomes null."""
        return cls.of(json.encode(value), JSON)

    def reply(self, request: web.Request) -> web.Response:
        headers = {"ETag": f'W/"{self.tag}"', "Cache-Control": "private, no-cache", "Vary": "Accept-Encoding"}
        if any(held.value == self.tag for held in request.if_none_match or ()):
            return web.Response(status=304, headers=headers)
        body = self.plain
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            body, headers["Content-Encoding"] = self.packed, "gzip"
        return web.Response(body=body, headers=headers, content_type=self.content_type, charset="utf-8")


class Problem(Exception):
    """Ends a request. The text is one line: the cause, then the cure."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status

    def reply(self) -> web.Response:
        return web.Response(status=self.status, body=json.encode({"error": str(self)}), content_type=JSON)

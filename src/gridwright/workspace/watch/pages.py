"""Serving `reports/` on loopback, with a script that keeps each open page current."""

import json
import mimetypes
import re
import socketserver
import sys
from dataclasses import dataclass, field
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from gridwright.language import Language, Voice
from gridwright.report.rendering import fill

_LOOPBACK = re.compile(r"(?i)(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")
_POLICY = "default-src 'none';"


@dataclass
class News:
    """What open pages are told. `faults` are by case, or under "" if they stop all."""

    language: Language = "en"
    is_busy: bool = True
    faults: dict[str, str] = field(default_factory=dict)


class PageServer(socketserver.ThreadingTCPServer):
    """It only reads, and only below `folder`."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would share a port that is in use

    def __init__(self, folder: Path, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.folder, self.news = folder, News()

    @property
    def port(self) -> int:
        """The one asked for, or the free one that was taken."""
        return int(self.server_address[1])

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that leaves in the middle of an answer is no news."""
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer

    def do_GET(self) -> None:
        # Another site's page can reach loopback through a name of its own, which then stands here.
        address = urlsplit(self.path)
        if address.netloc or not _LOOPBACK.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, "Ask for this page at 127.0.0.1")
        elif (file := self._file(unquote(address.path))) is None:
            self.send_error(HTTPStatus.NOT_FOUND)
        elif file.is_dir():
            place = file.relative_to(self.server.folder.resolve()).as_posix()
            self._answer(b"", "text/plain", HTTPStatus.FOUND, Location=f"/{quote(place)}/")
        elif address.query == "news":
            self._answer(json.dumps(self._news(file)).encode(), "application/json")
        elif file.suffix == ".html":
            self._page(file)
        else:
            self._download(file)

    do_HEAD = do_GET

    def log_message(self, *_: Any) -> None:
        pass

    def _file(self, path: str) -> Path | None:
        """The file that a path names, if that lies within the reports and is not hidden."""
        names = [name for name in path.split("/") if name] + ["index.html"] * path.endswith("/")
        if any(name.startswith(".") or re.search(r"[\\:\x00-\x1f]", name) for name in names):
            return None
        folder = self.server.folder.resolve()
        try:
            file = folder.joinpath(*names).resolve()
            file.exists()
        except (OSError, RuntimeError):  # the name is too long, or links go round in a circle
            return None
        return file if file.is_relative_to(folder) else None

    def _news(self, file: Path) -> dict[str, Any]:
        news, case = self.server.news, file.parent.name
        say, is_index = Voice(news.language), file.parent == self.server.folder.resolve()
        faults = [
            f"{name}: {text}" if name else text
            for name, text in news.faults.items()
            if is_index or name in ("", case)
        ]
        lead = say("The last save could not be used. These are the last good results.")
        title = lead if faults else say("Refreshing…") if news.is_busy else ""
        return {"version": _version(file), "title": title, "faults": faults}

    def _page(self, file: Path) -> None:
        version, status = _version(file), HTTPStatus.OK
        try:
            page = file.read_text(encoding="utf-8")
        except (OSError, ValueError):  # it reloads when the report comes
            version, page = None, fill("awaited.html", say=Voice(self.server.news.language))
            status = HTTPStatus.OK if self.path in ("/", "/index.html") else HTTPStatus.NOT_FOUND
        page = page.replace(_POLICY, f"{_POLICY} connect-src 'self';", 1)
        head, end, tail = page.rpartition("</body>")
        live = fill("live.html", version=version, say=Voice(self.server.news.language))
        self._answer(f"{head}{live}{end}{tail}".encode(), "text/html; charset=utf-8", status)

    def _download(self, file: Path) -> None:
        try:
            content = file.read_bytes()
        except OSError:
            self.send_error(HTTPStatus.NOT_FOUND)
        else:
            self._answer(content, mimetypes.guess_type(file)[0] or "application/octet-stream")

    def _answer(self, content: bytes, kind: str, status: int = HTTPStatus.OK, **more: str) -> None:
        self.send_response(status)
        headers = {
            "Content-Type": kind,
            "Content-Length": str(len(content)),
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
            "Cross-Origin-Resource-Policy": "same-origin",
        }
        for name, value in (headers | more).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(content)


def _version(file: Path) -> str | None:
    try:
        facts = file.stat()
    except OSError:
        return None
    return f"{facts.st_mtime_ns}-{facts.st_size}"

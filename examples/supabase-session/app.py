"""A Python app behind gateway.yaml, with no token or cookie code of its own.

    python3 app.py 8080

The gateway asks /_status about each caller, and passes what it answers on to the pages.
"""

import html
import json
import os
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote

RECORDS = Path(os.environ.get("RECORDS_FILE") or Path(__file__).with_name("records.json"))


def find(subject: str) -> dict[str, str] | None:
    """Returns a subject's record. Put your queries here. Staff come first."""
    tables = json.loads(RECORDS.read_bytes())
    for kind in ("staff", "clients"):
        if row := tables.get(kind, {}).get(subject):
            return {"Kind": kind, "Name": row["name"], "Role": row.get("role", "")}
    return None


class App(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        if self.path == "/_status":
            self.status()
        elif self.path == "/admin" and self.told("Role") != "admin":
            self.send_error(HTTPStatus.FORBIDDEN)
        else:
            self.page(f"Hello {self.told('Name')}, you are among the {self.told('Kind')}.")

    def do_POST(self) -> None:
        self.page("Saved.")  # the gateway has checked the CSRF token

    def status(self) -> None:
        record = find(unquote(self.headers.get("X-Auth-Subject", "")))
        self.send_response(HTTPStatus.NO_CONTENT if record else HTTPStatus.FORBIDDEN)
        for name, value in (record or {}).items():
            self.send_header(f"X-Auth-App-{name}", quote(value))
        self.end_headers()

    def told(self, name: str) -> str:
        return unquote(self.headers.get(f"X-Auth-App-{name}", ""))

    def page(self, text: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", "text/html; charset=utf-8")
        self.end_headers()
        body = f'<script src="/auth/session.js"></script><p>{html.escape(text)} <a href="/auth/logout">Sign out</a>'
        self.wfile.write(body.encode())


if __name__ == "__main__":
    ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), App).serve_forever()

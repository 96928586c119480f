"""A stand-in, on loopback, for NASA's catalogue and archive. It answers as the catalogue's search API is documented."""

import hashlib
import json
import socket
import threading
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import earthaccess

from altimetry.tools import catalogue

TOKEN = "a-secret-token"
LOGIN_PAGE = b"<!DOCTYPE html>\n<html><body>Earthdata Login</body></html>"


class Archive(ThreadingHTTPServer):
    """`mishaps` lists, for a file's name or for "search", what goes wrong on each request in turn."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.entries, self.files, self.mishaps, self.searches, self.gets = [], {}, {}, [], []

    def add(self, name, content, start, collection="SWOT_L2_LR_SSH_BASIC_D", west=-180, east=180, **changes):
        start = start.replace(tzinfo=UTC)
        ends = {"BeginningDateTime": start, "EndingDateTime": start + timedelta(minutes=51)}
        checksum = {"Algorithm": "MD5", "Value": hashlib.md5(content).hexdigest()}
        listed = {"Name": name, "SizeInBytes": len(content), "Size": len(content) / 2**20, "SizeUnit": "MB"}
        links = [("GET DATA", name), ("EXTENDED METADATA", f"{name}.md5"), ("GET DATA", f"{name}.iso.xml")]
        umm = {
            "TemporalExtent": {"RangeDateTime": {k: t.strftime("%Y-%m-%dT%H:%M:%S.000Z") for k, t in ends.items()}},
            "DataGranule": {"ArchiveAndDistributionInformation": [listed | {"Checksum": checksum}]},
            "RelatedUrls": [{"Type": kind, "URL": f"{self.url}/protected/{link}"} for kind, link in links],
        }
        self.files[name] = content
        self.entries.append((collection, start, west, east, {"meta": {"provider-id": "POCLOUD"}, "umm": umm | changes}))

    def found(self, query):
        west, _, east, _ = map(float, query["bounding_box"][0].split(","))
        first, last = map(
            datetime.fromisoformat, query.get("temporal[]", ["1970-01-01T00Z,2100-01-01T00Z"])[0].split(",")
        )
        assert -180 <= west < east <= 180
        return [
            entry
            for collection, start, left, right, entry in self.entries
            if collection.lower() == query["short_name"][0].lower()
            and first <= start <= last
            and left < east
            and right > west
        ]


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, status, body=b"", cut=None, **headers):
        self.send_response(status)
        for name, value in (headers | {"Content_Length": len(body)}).items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body[:cut])

    def do_GET(self):
        address, archive = urlsplit(self.path), self.server
        place, _, name = address.path[1:].partition("/")
        if place == "protected":  # which sends those who are logged in on to a signed link
            if self.headers.get("Authorization") != f"Bearer {TOKEN}":
                return self.answer(200, LOGIN_PAGE)
            return self.answer(303, Location=f"{archive.url}/signed/{name}?signature={TOKEN}")
        mishap = (archive.mishaps.get("search" if place == "search" else name) or [None]).pop(0)
        if isinstance(mishap, int):
            return self.answer(mishap, b'{"errors": ["it went wrong"]}')
        return self.search(parse_qs(address.query)) if place == "search" else self.send_file(name, mishap)

    def search(self, query):
        self.server.searches.append((query, dict(self.headers)))
        found, first = self.server.found(query), int(self.headers.get("CMR-Search-After", 0))
        page = found[first : first + min(int(query["page_size"][0]), 2000)]
        body = json.dumps({"hits": len(found), "items": page}).encode()
        self.answer(200, body, CMR_Hits=len(found), CMR_Search_After=first + len(page))

    def send_file(self, name, mishap):
        content, first = self.server.files[name], int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.server.gets.append((name, first))
        content = bytes(len(content)) if mishap == "garbled" else content
        if first and mishap != "no ranges":
            return self.answer(206, content[first:], Content_Range=f"bytes {first}-{len(content) - 1}/{len(content)}")
        return self.answer(200, content, len(content) // 2 if mishap == "cut" else None)


@contextmanager
def mock_archive(monkeypatch):
    """The archive, with earthaccess pointed at it and logged in. Any other host is out of reach."""
    resolve = socket.getaddrinfo

    def only_loopback(host, *others, **options):
        assert host == "127.0.0.1", host
        return resolve(host, *others, **options)

    with Archive() as archive:
        threading.Thread(target=archive.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
        system = replace(earthaccess.PROD, cmr_base_url=f"{archive.url}/search/", edl_hostname="127.0.0.1:1")
        monkeypatch.setattr(earthaccess, "PROD", system)
        monkeypatch.setattr(catalogue, "FIRST_WAIT_S", 0)
        for name, value in {"EARTHDATA_TOKEN": TOKEN, "NETRC": "/absent", "no_proxy": "127.0.0.1"}.items():
            monkeypatch.setenv(name, value)
        try:
            yield archive
        finally:
            archive.shutdown()

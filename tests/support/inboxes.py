"""A real SMTP server and a recording webhook on loopback. Both restart on the same port."""

import email
import email.policy
import json
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.servers import free_port


class _Inbox:
    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.stop()


class MailInbox(_Inbox):
    """`messages` holds what was accepted. Set `fail` to refuse mail for now.

    With a `password`, it takes mail only from the user "wearline" with that password.
    """

    def __init__(self, password=None):
        self.port = free_port()
        self.password = password
        self.fail = False
        self.unknown_addresses = set()
        self.messages = []
        self.recipients = []
        self._controller = None

    @property
    def url(self):
        login = f"wearline:{self.password}@" if self.password else ""
        return (
            f"mailto://{login}127.0.0.1:{self.port}?from=wearline@example.com&to=team@example.com"
        )

    @property
    def texts(self):
        """The subject and the plain part of each message."""
        return [f"{m['Subject']}\n{m.get_body(('plain',)).get_content()}" for m in self.messages]

    def start(self):
        login = {"authenticator": self._check, "auth_require_tls": False} if self.password else {}
        self._controller = Controller(
            self, "127.0.0.1", self.port, server_hostname="localhost", ready_timeout=60, **login
        )
        self._controller.start()
        return self

    def stop(self):
        if self._controller is not None:
            self._controller.stop()
            self._controller = None

    def _check(self, server, session, envelope, mechanism, login):
        right = (login.login, login.password) == (b"wearline", self.password.encode())
        return AuthResult(success=right, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown_addresses:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.password and not session.authenticated:
            return "530 Authentication required"
        if self.fail:
            return "451 Try again later"
        self.recipients.append(envelope.rcpt_tos)
        self.messages.append(
            email.message_from_bytes(envelope.content, policy=email.policy.default)
        )
        return "250 OK"


@dataclass
class Request:
    path: str
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class WebhookInbox(_Inbox):
    """`requests` holds what was accepted, `attempts` counts everything.

    Set `fail` to True (503) or to a status to refuse, and `hang` to leave requests unanswered.
    `url` is a plain webhook; `json_url` and `mattermost_url` reach it through Apprise.
    """

    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/hook"
        self.json_url = f"json://127.0.0.1:{self.port}/hook"
        self.mattermost_url = f"mmost://127.0.0.1:{self.port}/3ccdd113474722377935511fc85d3dd4"
        self.fail = False
        self.hang = False
        self.reply_headers = {}
        self.attempts = 0
        self.requests = []
        self._stopping = threading.Event()
        self._server = None

    @property
    def texts(self):
        """Each accepted JSON body as one string, with no \\u escapes."""
        return [json.dumps(request.json, ensure_ascii=False) for request in self.requests]

    def start(self):
        self._stopping.clear()
        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), _Recorder)
        self._server.inbox = self
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def stop(self):
        self._stopping.set()
        if self._server is not None:
            self._server.shutdown()
            self._server.server_close()
            self._server = None


class _Recorder(BaseHTTPRequestHandler):
    def do_POST(self):
        inbox = self.server.inbox
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fail, hang = inbox.fail, inbox.hang
        inbox.attempts += 1
        if hang:
            inbox._stopping.wait()
            return
        if not fail:
            inbox.requests.append(Request(self.path, dict(self.headers), body))
        self.send_response(503 if fail is True else fail or 200)
        for header in {"Content-Length": "2", **inbox.reply_headers}.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(b"ok")

    def log_message(self, *args):
        pass

"""HTTP servers on loopback: a token endpoint, and the receiver of a webhook."""

import base64
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote_plus


@contextmanager
def serving(answer, tls=None):
    """Yield a URL. `answer(headers, body)` gives a status, a body and headers; None hangs up."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            if reply := answer(self.headers, self.rfile.read(int(self.headers["Content-Length"]))):
                status, body, headers = reply
                self.send_response(status)
                for name, value in {"Content-Length": len(body), **headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}/secret-path"
        finally:
            server.shutdown()


def token_for(user, seconds):
    """An unsigned JWT, which a broker takes unless it is given a key set."""
    claims = {"sub": user, "exp": time.time() + seconds}
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
    return "".join(base64.urlsafe_b64encode(part).decode().rstrip("=") + "." for part in parts)


class Issuer:
    """Gives a token in its own name to any client that knows the secret."""

    secret = "s3cret & more"

    def __init__(self, lifetime):
        self.lifetime, self.forms, self.is_down = lifetime, [], False

    def __call__(self, headers, body):
        login = base64.b64decode(headers["Authorization"].removeprefix("Basic ")).decode()
        client, secret = map(unquote_plus, login.split(":"))
        if self.is_down:
            return 503, b"back soon", {}
        if secret != self.secret:
            return 401, b'{"error": "invalid_client"}', {}
        self.forms.append(parse_qs(body.decode()))
        grant = {"access_token": token_for(client, self.lifetime), "expires_in": self.lifetime}
        return 200, json.dumps(grant).encode(), {}

"""A loopback relay whose connections can be cut."""

import contextlib
import socket
import threading


class Proxy:
    """While `one_way`, what the client sends is lost. While `blocked`, nothing connects."""

    def __init__(self, target_port):
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.one_way = self.blocked = False
        self._links = set()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._relay, args=(client,), daemon=True).start()

    def _relay(self, client):
        with client, contextlib.suppress(OSError), socket.socket() as server:
            if self.blocked:
                return
            server.connect(self._target)
            self._links.add(client)
            back = threading.Thread(target=self._copy, args=(server, client, False), daemon=True)
            back.start()
            self._copy(client, server, True)
            back.join()
            self._links.discard(client)

    def _copy(self, source, sink, may_lose):
        losing = False
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                # TCP leaves no holes: after one lost byte, nothing more gets through.
                losing |= may_lose and self.one_way
                if not losing:
                    sink.sendall(data)
        _shut(source)
        _shut(sink)

    def cut(self):
        """Returns how many connections there were."""
        links = list(self._links)
        for link in links:
            _shut(link)
        return len(links)

    def close(self):
        _shut(self._listener)
        self._listener.close()
        self.cut()


def _shut(link):
    with contextlib.suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)

"""A real Upwell server, started as a process on loopback."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import psutil

ADMIN_KEY = "admin-key-for-experiments"
ADMIN_HEADERS = {"Authorization": f"Bearer {ADMIN_KEY}"}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, timeout_s=60, interval_s=0.05):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {timeout_s} s"
        time.sleep(interval_s)
    return value


class LiveServer:
    """`upwell serve` in its own process group on a free loopback port. Keywords are settings, such as `workers=2`."""

    def __init__(self, database_url, directory, command=(sys.executable, "-m", "app"), **settings):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.admin = httpx.Client(base_url=self.url, timeout=120, trust_env=False, headers=ADMIN_HEADERS)
        self._command = command
        self._log_path = Path(directory) / f"server-{port}.log"
        settings = {"database_url": database_url, "admin_key": ADMIN_KEY, "port": port} | settings
        self._environment = {f"UPWELL_{name.upper()}": str(value) for name, value in settings.items()}

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()
        self.client.close()
        self.admin.close()

    def start(self):
        """Start, or start again on the same port and database, and wait for the first answer."""
        with self._log_path.open("ab") as log:
            self.process = subprocess.Popen(
                [*self._command, "serve"],
                cwd=self._log_path.parent,
                env=os.environ | self._environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            wait_until(self._answers, timeout_s=120)
        except BaseException:
            self.kill()
            raise

    def stop(self):
        """Ask for a graceful shutdown, and wait for it."""
        self.process.terminate()
        self.process.wait(timeout=60)

    def kill(self):
        """End the server and its children without warning."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def processor_s(self):
        """The time that the server and its children have used, which other load on the machine changes little."""
        root = psutil.Process(self.process.pid)
        return sum(sum(process.cpu_times()[:2]) for process in (root, *root.children(recursive=True)))

    def log(self):
        return self._log_path.read_text()

    def _answers(self):
        assert self.process.poll() is None, f"the server exited:\n{self.log()}"
        try:
            return self.client.get("/health").is_success
        except httpx.TransportError:
            return False

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

import numpy as np
import pandas as pd
import pytest

from market_sim.app.workspace import Workspace

ROOT = Path(__file__).parents[3]


@pytest.fixture
def workspace(quay, tmp_path):
    opened = Workspace(tmp_path / "app", {"quay": quay, "gone": quay.with_name("gone.toml")})
    yield opened
    opened.close()


@pytest.fixture
def upload(workspace):
    """Hands files to the workspace as the browser's requests do."""

    def send(kind, files):
        batch = uuid4().hex
        for name, content in files.items():
            workspace.uploads.arrival(batch, name).write_text(content)
        return workspace.receive(batch, kind)

    return send


@pytest.fixture(scope="session")
def wide_meters():
    """Two days of two meters, with no unit. Together they take 40 kW, and 100 kW from 17:00 to 18:00."""
    times = pd.date_range("2023-05-08", periods=192, freq="15min", tz="Europe/Amsterdam", name="time")
    kwh = {"<img src=x onerror=alert(1)>": np.where(times.hour == 17, 20.0, 5.0), "=1+1": 5.0}
    return pd.DataFrame(kwh, times).to_csv()


@pytest.fixture(scope="session")
def served(chromium):
    """Runs `market-sim serve` in a folder. At the end, an interrupt must end it."""

    @contextmanager
    def serve(folder, argument):
        command = [sys.executable, "-m", "market_sim", "serve", str(argument), "--port", "0"]
        # The check of the wheel serves what was installed, and not this source.
        environment = os.environ | {"PYTHONPATH": "" if "SERVE_INSTALLED" in os.environ else str(ROOT)}
        with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = re.search(r"http://127\.0\.0\.1:(\d+)", server.stdout.readline())
                yield address[0]
                server.send_signal(signal.SIGINT)
                assert server.wait(60) == 0
            finally:
                server.kill()
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", int(address[1])))

    return serve


class Tab:
    """A browser tab, worked as a user would: by the words on the page."""

    def __init__(self, page, downloads):
        self.page, self._downloads = page, downloads

    def button(self, name, row=None):
        within = self.page if row is None else self.page.locator(".app-row", has=self.page.get_by_text(row, exact=True))
        return within.get_by_role("button", name=name, exact=True)

    def press(self, name, row=None):
        self.button(name, row).click()

    def go(self, name):
        self.page.locator(".app-navigation").get_by_role("button", name=name, exact=True).click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def enter(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def choose(self, label, option):
        self.field(label).select_option(label=option)

    def upload(self, kind, name, text):
        self.field(f"Upload {kind}").set_input_files({"name": name, "mimeType": "text/plain", "buffer": text.encode()})

    def download(self, control):
        with self.page.expect_download() as download:
            control.click()
        download.value.save_as(path := self._downloads / download.value.suggested_filename)
        return path

    def link(self, name):
        return self.page.get_by_role("link", name=name, exact=True)

    def figure(self, label):
        return self.page.locator(f'[data-figure="{label}"] b')

    def cells(self, table, row):
        return self.page.locator(f'[data-table="{table}"] tbody tr', has_text=row).locator("td")


@pytest.fixture
def open_tab(open_page, tmp_path):
    return lambda url: Tab(open_page(url), tmp_path)

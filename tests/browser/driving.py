"""A real JupyterLab and a real Chromium, both on this machine alone."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import nbformat
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE = 120_000  # milliseconds; a busy machine is slow, and a pass does not wait
expect.set_options(timeout=PATIENCE)


class Tab:
    """A page that records its errors, and refuses and records any request beyond this machine."""

    def __init__(self, browser, **options):
        self.context = browser.new_context(**{"viewport": {"width": 1200, "height": 1500}} | options)
        self.page, self.faults = self.context.new_page(), []
        self.page.set_default_timeout(PATIENCE)
        self.page.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), self._refuse)
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on(
            "console",
            lambda said: said.type == "error" and self.faults.append(f"{said.text} {said.location['url']}"),
        )

    def _refuse(self, route):
        self.faults.append(f"asked for {route.request.url}")
        route.abort()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        yield browser
        browser.close()


@contextmanager
def camdl(*arguments, **options):
    """A `camdl` command that runs until the block ends."""
    process = subprocess.Popen([sys.executable, "-m", "camdl_nb", *map(str, arguments)], text=True, **options)
    try:
        yield process
    finally:
        process.terminate()
        process.communicate(timeout=60)


@contextmanager
def served_dashboard(directory):
    with camdl("dashboard", directory, "--no-browser", stdout=subprocess.PIPE) as process:
        yield re.search(r"http://\S+", process.stdout.readline())[0], process


class Lab:
    def __init__(self, folder, url):
        self.folder, self._url = folder, url

    def open(self, page, name, *cells):
        """A new notebook of these cells, once its kernel is ready."""
        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
        notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
        nbformat.write(notebook, self.folder / f"{name}.ipynb")
        page.goto(f"{self._url}/lab/workspaces/{name}/tree/{name}.ipynb?token=test")
        kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
        page.wait_for_function(f"{kernel}?.status == 'idle'")
        page.evaluate("jupyterapp.shell.collapseLeft()")


def run_cell(page, index):
    """Start a cell, and give its output area."""
    page.evaluate(
        """index => {
            jupyterapp.shell.currentWidget.content.activeCellIndex = index;
            jupyterapp.commands.execute("notebook:run-cell");
        }""",
        index,
    )
    return page.locator(".jp-CodeCell").nth(index).locator(".jp-OutputArea").first


@contextmanager
def jupyter_lab(home):
    """`camdl lab`, with settings of its own under `home`."""
    settings = {
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
        "apputils-extension/themes": {"adaptive-theme": True},
        "notebook-extension/tracker": {"windowingMode": "none"},
    }
    for name, values in settings.items():
        path = home / f"config/lab/user-settings/@jupyterlab/{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    places = {"JUPYTER_CONFIG_DIR": "config", "JUPYTER_DATA_DIR": "data", "IPYTHONDIR": "ipython"}
    environment = os.environ | {name: str(home / folder) for name, folder in places.items()}
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = [
        *(
            "--no-browser",
            "--ip=127.0.0.1",
            f"--port={port}",
            "--IdentityProvider.token=test",
            "--allow-root",
        ),
        *("--expose-app-in-browser", "--LabApp.extension_manager=readonly"),
    ]
    log = home / "lab.log"
    with (
        log.open("w") as output,
        camdl(
            "lab", "--folder", home / "work", *options, env=environment, stdout=output, stderr=output
        ) as process,
    ):
        while "is running at" not in log.read_text():
            assert process.poll() is None, log.read_text()
            time.sleep(0.1)
        yield Lab(home / "work", f"http://127.0.0.1:{port}")

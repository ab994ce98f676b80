"""The dashboard as a web page of its own."""

import socket
import webbrowser
from collections.abc import Callable

import panel as pn
from panel.io.server import get_server

from camdl_nb.display.dashboard.app import Dashboard
from camdl_nb.display.fit.report import PAGE_STYLE
from camdl_nb.support.errors import CamdlError

LOOPBACK = ("127.0.0.1", "localhost")


def serve(
    make: Callable[[], Dashboard], host: str, port: int, browser: bool, announce: Callable[[str], None]
) -> None:
    """Serve until interrupted. Port 0 takes any free one."""

    def page() -> pn.Column:
        return pn.Column(
            make(),
            max_width=920,
            sizing_mode="stretch_width",
            styles={"margin": "20px auto", "color": "inherit"},
        )

    pn.config.raw_css.append(PAGE_STYLE)
    try:
        port = port or _free_port(host)
        names = {host, *LOOPBACK, *([] if host in LOOPBACK else [socket.gethostname(), socket.getfqdn()])}
        origins = [f"{name}:{port}" for name in names]
        server = get_server(page, address=host, port=port, websocket_origin=origins, title="camdl dashboard")
    except OSError as error:
        raise CamdlError(
            f"Cannot listen on {host}:{port}: {error.strerror}.", hint="Choose another --port or --host."
        ) from None
    url = f"http://{host}:{port}/"
    announce(url)
    if browser:
        webbrowser.open(url)
    server.run_until_shutdown()


def _free_port(host: str) -> int:
    with socket.create_server((host, 0)) as probe:
        return probe.getsockname()[1]

"""The manual's command and nginx configuration, with TLS, a prefix and a password. All of it is on 127.0.0.1."""

import os
import shutil
import socket
import subprocess
from contextlib import closing, contextmanager

import pytest

from tests.browser.driver import CHROMIUM, FLAGS, SCREEN, Tab, served
from tests.cluster import is_listening
from tests.test_docs import blocks
from tests.toy_jobs import until

pytestmark = pytest.mark.slow

NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
NAME = "lab.localhost"


def replaced(text, changes):
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    return text


@contextmanager
def nginx(folder, upstream):
    """Its port. Only the name, the ports and the certificate's folder differ from the manual."""
    if NGINX is None or shutil.which("openssl") is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("nginx or openssl is not installed")
    certify = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out certificate.pem -subj /CN=" + NAME
    subprocess.run(["openssl", *certify.split()], cwd=folder, check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    changes = {"listen 443": f"listen 127.0.0.1:{port}", "http://127.0.0.1:5006": upstream.rstrip("/")}
    site = replaced(
        blocks("hosting.md", "nginx")[0], changes | {"lab.example.edu": NAME, "/etc/ssl/qbviz": str(folder)}
    )
    scratch = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid pid; error_log log; events {{}}\n"
        f"http {{ access_log off; {scratch}\n{site}}}"
    )
    with subprocess.Popen([NGINX, "-p", folder, "-c", "nginx.conf"]) as process:
        try:
            until(lambda: process.poll() is not None or is_listening(port))
            assert process.poll() is None
            yield port
        finally:
            process.kill()


def test_a_class_behind_nginx(browser, tmp_path):
    changes = {"qbviz --port 5006": "", "lab.example.edu": NAME.upper()}
    arguments = replaced(blocks("hosting.md", "sh")[0], changes).split()
    with (
        served(*arguments, "--workers", "1", "--password", "sesame") as (upstream, _),
        nginx(tmp_path, upstream) as port,
        # The browser believes that it speaks to port 443.
        closing(
            browser.browser_type.launch(
                executable_path=CHROMIUM, args=[*FLAGS, f"--host-resolver-rules=MAP * 127.0.0.1:{port}"]
            )
        ) as mapped,
    ):
        context, home, asked = (
            mapped.new_context(viewport=SCREEN, ignore_https_errors=True),
            f"https://{NAME}/qbviz/",
            [],
        )
        tab = Tab(context, home)
        tab.page.on("request", lambda request: asked.append(request.url))
        tab.page.on("websocket", lambda connection: asked.append(connection.url.replace("wss:", "https:")))
        tab.open("explore?model=heat&methods=bt&order=3&input=" + "0*t%2B" * 60 + "1")
        for password in ("wrong", "sesame"):
            tab.page.get_by_label("Password").fill(password)
            tab.click("Enter")
            if password == "wrong":
                tab.shows("That is not the password.")
        assert tab.done("model=heat").rows()[1][:2] == ["Balanced truncation", "3"]
        (login,) = (cookie for cookie in context.cookies() if cookie["name"] == "qbviz_login")
        assert (login["path"], login["secure"]) == ("/qbviz/", True)
        tab.click("Sweep", "link")
        tab.shows("Done: 10 of 10 points")
        tab.open("learn?lesson=2-lifting").done().page.locator(".prose > svg").wait_for()
        assert tab.has_math_font()
        assert tab.errors == []
        assert [url for url in asked if url.startswith("http") and not url.startswith(home)] == []

        stranger = context.new_page()
        assert stranger.goto("https://other.localhost/qbviz/").status == 403
        assert "--allow-origin" in stranger.content()

"""Real nginx and Caddy on loopback, with the configurations of the manual and a certificate that is made here."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from support.services import wait_for

MANUAL = (Path(__file__).parents[2] / "docs/proxies.md").read_text()
NGINX = """daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
http {{
    access_log off;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
    server {{
        listen 127.0.0.1:{port} {ssl}; ssl_certificate cert.pem; ssl_certificate_key key.pem;
        {body}
    }}
}}"""
CADDY = """{{
    admin off
    auto_https off
    ocsp_stapling off
    skip_install_trust
    servers {{
        protocols h1 h2
    }}
}}
{scheme}://localhost:{port} {{
    bind 127.0.0.1
    {tls}
    {body}
}}"""


def from_manual(program):
    """The blocks that the manual gives for this program, in its order."""
    return re.findall(rf"```{program}\n(.*?)```", MANUAL, re.DOTALL)


@contextlib.contextmanager
def proxy(program, body, upstream, folder, *, tls):
    """Yields its origin. The certificate for it is `folder / "cert.pem"`."""
    path = shutil.which(program, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if not (path and shutil.which("openssl")):
        pytest.skip(f"needs {program} and openssl")
    folder.mkdir(exist_ok=True)
    certify = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -keyout key.pem -out cert.pem"
    names = "-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"
    subprocess.run(["openssl", *certify.split(), *names], cwd=folder, check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port, scheme = free.getsockname()[1], "https" if tls else "http"
    body = body.replace("127.0.0.1:8000", upstream.removeprefix("http://"))
    if program == "nginx":
        (folder / "config").write_text(NGINX.format(port=port, ssl="ssl" * tls, body=body))
        command = [path, "-p", folder, "-c", "config", "-e", "stderr"]
    else:
        (folder / "config").write_text(
            CADDY.format(port=port, scheme=scheme, tls="tls cert.pem key.pem" * tls, body=body)
        )
        command = [path, "run", "--adapter", "caddyfile", "--config", "config"]
    env = os.environ | dict.fromkeys(("HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME"), str(folder))
    with (folder / "log").open("w") as log, subprocess.Popen(command, cwd=folder, env=env, stderr=log) as process:

        def listens():
            assert process.poll() is None, (folder / "log").read_text()
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        try:
            wait_for(listens)
            yield f"{scheme}://localhost:{port}"
        finally:
            process.kill()

"""Certificates for servers on loopback."""

import subprocess

from tests.support.tools import require


def self_signed(folder, password=None):
    """The paths of a new key, and of its certificate for 127.0.0.1."""
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=ward"
    locking = ["-passout", f"pass:{password}"] if password else ["-nodes"]
    files = ["-keyout", key, "-out", certificate, *locking]
    address = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([require("openssl"), *request.split(), *files, *address], check=True)
    return key, certificate

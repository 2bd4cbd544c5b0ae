"""TLS 1.2 and later, with the master's certificate checked where there is a `ca`."""

import ssl

from outstation.adapters.links.context import OpenError, cause
from outstation.config.model import TlsConfig


def tls_context(link: str, config: TlsConfig, dialling: bool) -> ssl.SSLContext:
    """The side that dials is the TLS client. Raises `OpenError`."""
    for path in filter(None, (config.cert, config.key, config.ca)):
        try:
            path.open("rb").close()
        except OSError as error:
            raise OpenError(f"link {link}: cannot read {path}: {cause(error)}") from None

    def no_passphrase() -> str:
        raise OpenError(f"link {link}: {config.key} has a passphrase; expected a key without one")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT if dialling else ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    # Masters are known by who signed for them; their certificates seldom name their address.
    context.check_hostname = False
    context.verify_mode = ssl.CERT_REQUIRED if config.ca else ssl.CERT_NONE
    try:
        context.load_cert_chain(config.cert, config.key, no_passphrase)
    except OSError as error:
        why = f" ({cause(error)})" if getattr(error, "reason", None) else ""
        raise OpenError(
            f"link {link}: expected a certificate in {config.cert} and its key in {config.key}, "
            f"both as PEM{why}"
        ) from None
    if config.ca:
        try:
            context.load_verify_locations(config.ca)
        except OSError:
            raise OpenError(f"link {link}: expected certificates as PEM in {config.ca}") from None
    return context

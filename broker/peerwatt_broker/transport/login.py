"""Logging in to a broker, and saying in the owner's words why it did not work."""

import ssl

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from peerwatt_schemas.config.process import Connection
from peerwatt_schemas.errors import InputError


def log_in(client: Client, broker: Connection) -> None:
    """Set the account and TLS, before the client connects."""
    if broker.username is not None:
        client.username_pw_set(broker.username, broker.password)
    if broker.tls:
        try:
            context = ssl.create_default_context(cadata=broker.ca_certificate)
        except (ssl.SSLError, ValueError, TypeError):
            raise InputError("ca_certificate: expected a certificate in PEM form") from None
        client.tls_set_context(context)
    elif broker.ca_certificate:
        raise InputError("ca_certificate has no use unless tls is true")


def refusal(broker: Connection, reason: ReasonCode) -> str:
    """Follows "the broker"."""
    text = f"refused {broker.username or 'an anonymous client'}: {reason}"
    if broker.username and reason in ("Not authorized", "Bad user name or password"):
        text += ". The password is wrong, or the account has been revoked"
    return text


def distrust(error: ssl.SSLCertVerificationError) -> str:
    """Follows "the broker"."""
    return f"has a certificate that is not trusted ({error.verify_message.rstrip('.')}); no password was sent"

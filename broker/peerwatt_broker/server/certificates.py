"""The broker's TLS certificate: one made for a community, or the operator's own."""

import ipaddress
import ssl
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from peerwatt_schemas.errors import InputError

_LIFE = timedelta(days=3650)
# A home's clock may be behind.
_BACKDATED = timedelta(days=2)


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _draft(subject: str, issuer: str, key: ec.EllipticCurvePrivateKey) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    subject_name, issuer_name = (
        x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)]) for name in (subject, issuer)
    )
    return x509.CertificateBuilder(
        issuer_name,
        subject_name,
        key.public_key(),
        x509.random_serial_number(),
        now - _BACKDATED,
        now + _LIFE,
    ).add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)


def generate(host: str) -> tuple[str, str, str]:
    """The broker's certificate, its key and their authority's certificate, in PEM.

    The authority's key is thrown away, so it can never vouch for anything else.
    """
    authority_key, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    issuer = "Peerwatt authority"
    signs_certificates = x509.KeyUsage(False, False, False, False, False, True, True, False, False)
    authority = (
        _draft(issuer, issuer, authority_key)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(signs_certificates, critical=True)
        .sign(authority_key, hashes.SHA256())
    )
    certificate = (
        _draft("Peerwatt broker", issuer, key)
        .add_extension(x509.SubjectAlternativeName([_host_name(host)]), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key()), critical=False
        )
        .sign(authority_key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return certificate.public_bytes(pem).decode(), private.decode(), authority.public_bytes(pem).decode()


def read(certificate: Path, key: Path, authority: Path | None) -> tuple[str, str, str | None]:
    """The same three from files, once they are known to be of use to Mosquitto."""
    try:
        texts = [path.read_text("utf-8", "replace") if path else "" for path in (certificate, key, authority)]
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise InputError(
            f"{certificate} and {key} are not a certificate and its own key, in PEM and with no passphrase"
        ) from None
    try:
        # Written out again, so that a key kept in the same file never reaches an invitation.
        trusted = x509.load_pem_x509_certificates(texts[2].encode()) if authority else []
    except ValueError:
        raise InputError(f"{authority}: expected a certificate in PEM form") from None
    chain = "".join(each.public_bytes(serialization.Encoding.PEM).decode() for each in trusted)
    return texts[0], texts[1], chain or None

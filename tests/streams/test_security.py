"""TLS and passwords, against real servers. No secret may show in a log or an error."""

import shutil

import pytest
import trustme
from gridcast.cli import servers
from support import apache_kafka
from support.service import APACHE, Service, eventually, get

SECRET, WRONG = "s3cret-Right", "s3cret-Wrong"
READING = {"region": "ne", "time": "2023-04-10T00:00", "load": 700}
ACL = "~gridcast:* +@connection +@hash +@sortedset +@list +eval +del +unlink"


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other.pem")
    server = authority.issue_cert(servers.LOOPBACK)
    server.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    return folder


def forecasts_quietly(service, plain):
    """`service` is the secured worker, and `plain` the way in for the test's own client."""
    worker = service.worker()
    plain.send("meter", READING)
    assert plain.wait_for("hour-ahead")[0]["values"] == [700]
    assert "s3cret" not in worker.said + get(f"{worker.url}/metrics")[1]
    assert worker.stop() == 0


def fails_in_one_line(service, *command):
    (line,) = service.run(*command, status=1).stderr.splitlines()
    assert "s3cret" not in line
    return line


@pytest.mark.skipif(not shutil.which("redis-server"), reason="the bundled server has no TLS: install redis-server")
def test_redis_over_tls_with_an_acl_user(service, pem, tmp_path):
    port = servers.free_port()
    tls = ["--port", "0", "--tls-port", str(port), "--tls-auth-clients", "no"]
    tls += ["--tls-cert-file", str(pem / "server.pem"), "--tls-key-file", str(pem / "server.pem")]
    users = ["--user", "default", "off", "--user", "worker", "on", f">{SECRET}"]
    server = servers.redis(port, tmp_path, *tls, *users, *ACL.replace("gridcast", service.prefix).split())
    server.command = ["redis-server", *server.command[1:]]
    with server as redis:
        redis.wait_until_listening()
        url = "rediss://worker:{}@127.0.0.1:" + f"{port}/0?ssl_ca_certs={pem}/" + "{}.pem"
        service.configure(weather=False, redis=url.format(SECRET, "ca"))
        forecasts_quietly(service, service)
        eventually(lambda: service.region("ne"))
        service.configure(redis=url.format(WRONG, "ca"))
        assert "refuses this user" in fails_in_one_line(service, "serve", "--port", servers.free_port())
        service.configure(redis=url.format(SECRET, "other"))
        assert "certificate" in fails_in_one_line(service, "audit", "--region", "ne")


@pytest.fixture(scope="module")
def secured(pem, tmp_path_factory):
    """Apache Kafka's ports: plain, TLS, and SASL over TLS."""
    if not APACHE:
        pytest.skip("needs Apache Kafka: make test-kafka")
    ports = {name: servers.free_port() for name in ("PLAINTEXT", "SSL", "SASL_SSL")}
    module = "org.apache.kafka.common.security.{} required{};"
    settings = {
        "listeners": ",".join(f"{name}://{servers.LOOPBACK}:{port}" for name, port in ports.items()),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": pem / "kafka.pem",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": module.format(
            "plain.PlainLoginModule", f' user_worker="{SECRET}"'
        ),
    }
    storage = []
    for bits in (256, 512):
        settings[f"listener.name.sasl_ssl.scram-sha-{bits}.sasl.jaas.config"] = module.format(
            "scram.ScramLoginModule", ""
        )
        storage += ["--add-scram", f"SCRAM-SHA-{bits}=[name=worker,password={SECRET}]"]
    (pem / "kafka.pem").write_bytes(_as_pkcs8((pem / "server.pem").read_bytes()))
    with apache_kafka.broker(ports["PLAINTEXT"], tmp_path_factory.mktemp("kafka"), settings, storage) as broker:
        broker.wait_until_listening()
        yield {name: f"{servers.LOOPBACK}:{port}" for name, port in ports.items()}


def _as_pkcs8(key_and_certificate):
    from cryptography.hazmat.primitives import serialization as s

    key = s.load_pem_private_key(key_and_certificate, None).private_bytes(
        s.Encoding.PEM, s.PrivateFormat.PKCS8, s.NoEncryption()
    )
    return key + key_and_certificate[key_and_certificate.index(b"-----BEGIN CERTIFICATE") :]


@pytest.mark.parametrize("mechanism", [None, "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_kafka_over_tls_and_sasl(secured, redis_url, pem, tmp_path, mechanism):
    with Service(secured["PLAINTEXT"], redis_url, tmp_path) as plain:
        plain.create_topics()
        more = {"prefix": plain.prefix, "weather": False, "kafka_ca": str(pem / "ca.pem")}
        if mechanism:
            more |= {"kafka_sasl": mechanism, "kafka_user": "worker", "kafka_password": SECRET}
        with Service(secured["SASL_SSL" if mechanism else "SSL"], redis_url, tmp_path, **more) as service:
            forecasts_quietly(service, plain)
            service.configure(**{"kafka_password": WRONG} if mechanism else {"kafka_ca": str(pem / "other.pem")})
            assert ("user" if mechanism else "certificates") in fails_in_one_line(service, "tail", "alerts")


def test_off_loopback_a_worker_needs_a_token(service):
    assert "GRIDCAST_TOKEN" in fails_in_one_line(service, "serve", "--host", "0.0.0.0")


def test_with_a_token_only_the_health_checks_are_open(service):
    service.configure(token=SECRET * 2)
    worker = service.worker()
    assert [get(f"{worker.url}/{path}")[0] for path in ("healthz", "metrics", "api/regions")] == [200, 401, 401]
    assert get(f"{worker.url}/metrics", {"Authorization": f"Bearer {SECRET * 2}"})[0] == 200

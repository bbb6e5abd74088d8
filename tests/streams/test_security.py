"""TLS and passwords, against real servers. No secret may show in a log or an error."""

import shutil

import pytest
import trustme
from confluent_kafka import admin
from cryptography.hazmat.primitives import serialization
from gridcast.cli import servers
from support import apache_kafka
from support.documented import redis_acl
from support.service import APACHE, Service, eventually, get, slow
from support.token_server import TokenServer

SECRET, WRONG = "s3cret-Right", "s3cret-Wrong"
READING = {"region": "ne", "time": "2023-04-10T00:00", "load": 700}
CLIENT, CLIENT_SECRET = "worker", "s3cret +/:%"  # with characters that must be encoded


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other.pem")
    server = authority.issue_cert(servers.LOOPBACK)
    server.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    client = authority.issue_cert("worker", common_name="worker")
    client.cert_chain_pems[0].write_to_path(folder / "client.pem")
    locked = serialization.BestAvailableEncryption(SECRET.encode())
    (folder / "client.key").write_bytes(_as_pkcs8(client.private_key_pem.bytes(), locked))
    trustme.CA().issue_cert("stranger").private_key_and_cert_chain_pem.write_to_path(folder / "stranger.pem")
    (folder / "kafka.pem").write_bytes(_as_pkcs8(server.private_key_pem.bytes()) + server.cert_chain_pems[0].bytes())
    return folder


def _as_pkcs8(key, encryption=None):
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    return serialization.load_pem_private_key(key, None).private_bytes(
        *form, encryption or serialization.NoEncryption()
    )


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
@slow
def test_redis_over_tls_with_an_acl_user(service, pem, tmp_path):
    port = servers.free_port()
    tls = ["--port", "0", "--tls-port", str(port), "--tls-auth-clients", "no"]
    tls += ["--tls-cert-file", str(pem / "server.pem"), "--tls-key-file", str(pem / "server.pem")]
    users = ["--user", "default", "off", "--user", "worker", "on", f">{SECRET}"]
    server = servers.redis(port, tmp_path, *tls, *users, *redis_acl(service.prefix))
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
def token_server(pem):
    with TokenServer(CLIENT, CLIENT_SECRET, pem / "server.pem") as server:
        yield server


@pytest.fixture(scope="module")
def secured(pem, token_server, tmp_path_factory):
    """Apache Kafka's ports: plain, TLS, TLS with a client certificate, and SASL over TLS.

    The user `limited` may do only what an ACL allows.
    """
    if not APACHE:
        pytest.skip("needs Apache Kafka: make test-kafka")
    protocols = {"PLAINTEXT": "PLAINTEXT", "SSL": "SSL", "MUTUAL": "SSL", "SASL_SSL": "SASL_SSL"}
    ports = {name: servers.free_port() for name in protocols}
    package, sasl = "org.apache.kafka.common.security", "listener.name.sasl_ssl"
    settings = {
        "listeners": ",".join(f"{name}://{servers.LOOPBACK}:{port}" for name, port in ports.items()),
        "listener.security.protocol.map": ",".join(map(":".join, (*protocols.items(), ("CONTROLLER", "PLAINTEXT")))),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": pem / "kafka.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": pem / "ca.pem",
        "ssl.principal.mapping.rules": "RULE:.*CN=([a-z]+).*/$1/",
        "listener.name.mutual.ssl.client.auth": "required",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:worker",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
        f"{sasl}.plain.sasl.jaas.config": f'{package}.plain.PlainLoginModule required user_worker="{SECRET}" '
        f'user_limited="{SECRET}";',
        f"{sasl}.oauthbearer.sasl.jaas.config": f"{package}.oauthbearer.OAuthBearerLoginModule required;",
        f"{sasl}.oauthbearer.sasl.server.callback.handler.class": f"{package}.oauthbearer."
        "OAuthBearerValidatorCallbackHandler",
        f"{sasl}.oauthbearer.connections.max.reauth.ms": 3_600_000,  # so that a connection ends with its token
        "sasl.oauthbearer.jwks.endpoint.url": token_server.keys_url,
        # Kafka 4.1.1's default takes a token that is meant for another audience.
        "sasl.oauthbearer.jwt.validator.class": f"{package}.oauthbearer.BrokerJwtValidator",
        "sasl.oauthbearer.expected.audience": "kafka",
    }
    storage = []
    for bits in (256, 512):
        settings[f"{sasl}.scram-sha-{bits}.sasl.jaas.config"] = f"{package}.scram.ScramLoginModule required;"
        storage += ["--add-scram", f"SCRAM-SHA-{bits}=[name=worker,password={SECRET}]"]
    with apache_kafka.broker(ports["PLAINTEXT"], tmp_path_factory.mktemp("kafka"), settings, storage) as broker:
        broker.wait_until_listening()
        yield {name: f"{servers.LOOPBACK}:{port}" for name, port in ports.items()}


@pytest.fixture
def plain(secured, redis_url, tmp_path):
    with Service(secured["PLAINTEXT"], redis_url, tmp_path) as made:
        made.create_topics()
        yield made


@pytest.fixture
def through(plain, secured, redis_url, pem, tmp_path):
    """The same service as `plain`, by another of the broker's ports."""

    def service(port, **more):
        more |= {"prefix": plain.prefix, "weather": False, "kafka_ca": str(pem / "ca.pem")}
        return plain.enter_context(Service(secured[port], redis_url, tmp_path, **more))

    return service


def test_kafka_over_tls(plain, through, pem):
    service = through("SSL")
    forecasts_quietly(service, plain)
    service.configure(kafka_ca=str(pem / "other.pem"))
    assert "not trusted" in fails_in_one_line(service, "tail", "alerts")


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_kafka_with_a_password(plain, through, mechanism):
    service = through("SASL_SSL", kafka_sasl=mechanism, kafka_user="worker", kafka_password=SECRET)
    forecasts_quietly(service, plain)
    service.configure(kafka_password=WRONG)
    assert "refuses this user" in fails_in_one_line(service, "tail", "alerts")


def test_kafka_with_a_client_certificate(plain, through, pem):
    files = {"kafka_certificate": str(pem / "client.pem"), "kafka_key": str(pem / "client.key")}
    forecasts_quietly(through("MUTUAL", **files, kafka_key_password=SECRET), plain)
    assert "kafka_key_password" in fails_in_one_line(through("MUTUAL", **files), "tail", "alerts")
    for refused in ({}, {"kafka_certificate": str(pem / "stranger.pem")}):
        assert "kafka_certificate" in fails_in_one_line(through("MUTUAL", **refused), "tail", "alerts")


def test_kafka_with_access_tokens_that_expire_while_the_worker_runs(plain, through, token_server):
    client = {"kafka_user": CLIENT, "kafka_password": CLIENT_SECRET, "kafka_oauth_scope": "kafka"}
    service = through("SASL_SSL", kafka_sasl="OAUTHBEARER", kafka_oauth_url=token_server.token_url, **client)
    worker = service.worker()
    for hour in range(2):
        given = len(token_server.given)
        plain.send("meter", READING | {"time": f"2023-04-10T0{hour}:00"})
        plain.wait_for("hour-ahead", start=f"2023-04-10T0{hour + 1}:00:00-04:00")
        eventually(lambda hour=hour, given=given: hour or len(token_server.given) > given + 1, what="new tokens")
    assert [secret for secret in ("s3cret", *token_server.given) if secret in worker.said] == []
    assert worker.stop() == 0

    service.configure(kafka_oauth_scope="another-service")
    assert "audience" in fails_in_one_line(service, "tail", "alerts")
    service.configure(kafka_password=WRONG)
    assert "token server" in (line := fails_in_one_line(service, "tail", "alerts")) and "refuses this user" in line


def test_a_kafka_user_that_may_not_create_topics_is_told_what_it_lacks_and_then_works(plain, through):
    service = through("SASL_SSL", kafka_sasl="PLAIN", kafka_user="limited", kafka_password=SECRET)
    client = admin.AdminClient(plain.client)

    def allow(kind, operation):
        pattern, everywhere = admin.ResourcePatternType.PREFIXED, ("User:limited", "*")
        rule = admin.AclBinding(kind, plain.prefix, pattern, *everywhere, operation, admin.AclPermissionType.ALLOW)
        client.create_acls([rule])[rule].result()

    for done in client.delete_topics([plain.settings.topic(name) for name in ("telemetry", "short-term")]).values():
        done.result()
    allow(admin.ResourceType.TOPIC, admin.AclOperation.READ)
    said = service.run("doctor", status=1).stdout
    assert f"lacks Write on {plain.prefix}.events" in said and f"lacks Read on the group {plain.prefix}" in said

    allow(admin.ResourceType.TOPIC, admin.AclOperation.WRITE)
    allow(admin.ResourceType.GROUP, admin.AclOperation.READ)
    said = service.run("doctor").stdout
    assert "no telemetry is read" in said and "no short-term forecast" in said and "allow DescribeConfigs" in said
    assert not {"telemetry", "short-term"} & service.create_topics().keys()
    assert f"no topic {plain.settings.topic('short-term')}" in fails_in_one_line(service, "tail", "short-term")
    service.configure(step_minutes=15)  # which has a short-term forecast, and nowhere to send it
    worker = service.worker()
    assert "no telemetry is read" in worker.said and "no short-term forecast" in worker.said
    service.client = plain.client | {
        "bootstrap.servers": service.settings.kafka,
        "security.protocol": "SASL_SSL",
        "ssl.ca.location": service.settings.kafka_ca,
        "sasl.mechanism": "PLAIN",
        "sasl.username": "limited",
        "sasl.password": SECRET,
    }
    service.send("meter", READING)  # `plain` would create the missing topics
    assert service.wait_for("hour-ahead")[0]["values"] == [700]
    service.send("meter", READING | {"time": "2023-04-10T01:00"})
    service.wait_for("hour-ahead", 2)
    assert "short-term" in plain.region("ne").latest


def test_off_loopback_a_worker_needs_a_token(service):
    assert "GRIDCAST_TOKEN" in fails_in_one_line(service, "serve", "--host", "0.0.0.0")


@slow
def test_a_worker_admits_the_users_that_its_file_names_and_nobody_else(service, tmp_path):
    (file := tmp_path / "users.toml").write_text('[[users]]\nname = "wall"\nrole = "viewer"\ntoken_variable = "WALL"')
    assert "wall has no token" in fails_in_one_line(service, "serve", "--config", file)
    service.env["WALL"] = SECRET
    url = f"{service.worker('--config', file).url}/api/user"
    assert get(url)[0] == 401
    assert get(url, {"Authorization": f"Bearer {SECRET}"}) == (200, '{"name":"wall","role":"viewer"}')


def test_with_a_token_only_the_health_checks_are_open(service):
    service.configure(token=SECRET * 2)
    worker = service.worker()
    assert [get(f"{worker.url}/{path}")[0] for path in ("healthz", "metrics", "api/regions")] == [200, 401, 401]
    assert get(f"{worker.url}/metrics", {"Authorization": f"Bearer {SECRET * 2}"})[0] == 200

import time

import pytest

TOKEN = "correct-horse-battery-staple"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
RETRAIN = {"id": "c1", "region": "grid", "command": "retrain"}


@pytest.fixture
async def guarded(serve, store, grid):
    await store.replace(grid)
    return await serve(TOKEN)


async def status(client, path, **headers):
    async with client.get(path, headers=headers) as response:
        return response.status


async def sign_in(client, token=TOKEN, **headers):
    response = await client.post("/", data={"token": token}, headers=headers, allow_redirects=False)
    await response.read()
    return response


async def test_every_route_but_the_health_checks_needs_the_token(guarded):
    answers = {}
    for route in guarded.app.router.routes():
        path = route.resource.canonical.replace("{name}", "app.js")
        async with guarded.request(route.method, path) as response:
            answers[route.method, path] = response.status
    assert {path for (_, path), code in answers.items() if code != 401} == {"/healthz", "/readyz"}
    assert answers["GET", "/healthz"] == answers["GET", "/readyz"] == 200
    assert answers["GET", "/metrics"] == answers["POST", "/api/commands"] == 401


@pytest.mark.parametrize("path", ["/", "/metrics", "/api/regions", "/api/forecast.csv?region=grid"])
async def test_the_bearer_token_opens_a_route_under_any_host_name(guarded, path):
    assert await status(guarded, path, Host="console.example", **BEARER) == 200


async def test_a_wrong_token_opens_nothing(guarded):
    for given in ("Bearer", "Bearer ", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", f"Basic {TOKEN}", "Bearer é"):
        assert await status(guarded, "/api/regions", Authorization=given) == 401
    assert await status(guarded, f"/api/regions?token={TOKEN}") == 401
    assert (await sign_in(guarded, "wrong")).status == 401
    assert await status(guarded, "/api/regions") == 401


async def test_a_token_from_a_file_may_end_in_a_newline_but_a_blank_one_admits_nobody(serve):
    assert await status(await serve(f"{TOKEN}\n"), "/metrics", **BEARER) == 200
    blank = await serve("\n")
    assert await status(blank, "/metrics") == await status(blank, "/metrics", Authorization="Bearer ") == 401


async def test_a_session_lasts_from_signing_in_to_signing_out(guarded):
    cookie = (await sign_in(guarded)).cookies["gridcast_session"]
    assert cookie["httponly"] and cookie["samesite"] == "Lax" and TOKEN not in cookie.value
    assert await status(guarded, "/api/regions") == 200
    (await guarded.post("/sign-out", allow_redirects=False)).close()
    assert await status(guarded, "/api/regions") == 401


async def test_a_session_begun_over_https_is_never_sent_in_the_clear(guarded):
    response = await sign_in(guarded, **{"X-Forwarded-Proto": "https"})
    assert response.cookies["gridcast_session"]["secure"]


async def test_a_session_holds_on_every_worker_with_that_token_and_no_other(guarded, serve):
    session = (await sign_in(guarded)).cookies["gridcast_session"].value
    twin, stranger = await serve(TOKEN), await serve("another token")
    assert await status(twin, "/api/regions", Cookie=f"gridcast_session={session}") == 200
    assert await status(stranger, "/api/regions", Cookie=f"gridcast_session={session}") == 401
    for altered in ("9" + session[1:], session[:-1], session.partition(".")[0], "."):
        assert await status(twin, "/api/regions", Cookie=f"gridcast_session={altered}") == 401


async def test_a_session_ends_after_thirty_idle_days_but_not_while_in_use(guarded, serve, monkeypatch):
    idle = (await sign_in(guarded)).cookies["gridcast_session"].value
    start = time.time()
    for days in (20, 40):
        monkeypatch.setattr(time, "time", lambda days=days: start + days * 86400)
        assert await status(guarded, "/metrics") == 200
    assert await status(await serve(TOKEN), "/metrics", Cookie=f"gridcast_session={idle}") == 401


async def test_with_no_token_only_loopback_names_are_answered(serve):
    console = await serve()
    for host in ("localhost", "LOCALHOST:8080", "127.0.0.1:8080", "[::1]:8080", "[::1]"):
        assert await status(console, "/api/regions", Host=host) == 200
    for host in ("site.example", "localhost.site.example:8080", "127.0.0.1.site.example", "192.0.2.1"):
        assert await status(console, "/api/regions", Host=host) == 403
        assert await status(console, "/healthz", Host=host) == 200


@pytest.mark.parametrize("token", [None, TOKEN])
async def test_another_sites_page_cannot_send_a_command(serve, store, grid, sent, token):
    await store.replace(grid)
    console = await serve(token)
    if token:
        await sign_in(console)
    for headers in (
        {"Origin": "https://site.example"},
        {"Origin": "null"},
        {"Origin": f"http://127.0.0.1:{console.port + 1}"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        async with console.post("/api/commands", json=RETRAIN, headers=headers) as response:
            assert response.status == 403
    assert sent == []
    async with console.post(
        "/api/commands", json=RETRAIN, headers={"Origin": f"http://127.0.0.1:{console.port}"}
    ) as own:
        assert own.status == 202


async def test_what_a_plain_form_could_send_is_not_a_command(console, sent):
    async with console.post("/api/commands", data='{"id":"c1","region":"grid","command":"retrain"}') as response:
        assert response.status == 415
    assert sent == []


async def test_the_page_cannot_be_framed_or_load_from_elsewhere(console):
    async with console.get("/") as response:
        policy = response.headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in policy and "default-src 'none'" in policy and "script-src 'self';" in policy


async def test_only_the_pages_own_files_are_served(console):
    assert await status(console, "/static/plotly.min.js") == 200
    assert await status(console, "/static/..%2Fguard.py") == 404

from asyncio import to_thread

import pytest
from playwright.async_api import expect


@pytest.fixture
def worker(service, grid):
    service.with_store(lambda store: store.replace(grid))
    return service.worker()


async def test_a_peak_reshaped_in_the_browser_arrives_on_the_day_ahead_topic(service, worker, page, plotted):
    await page.goto(f"{worker.url}/#region=grid&view=commands")
    await page.get_by_label("Date").fill("2021-11-07")
    await page.get_by_label("Operator").fill("desk 2")
    await page.get_by_label("Peak, MW").fill("1900")
    await expect(page.locator(".effect")).to_contain_text("→ 1,900 MW")
    previewed = await plotted("Preview of the load forecast", "After")
    await page.get_by_role("button", name="Send").click()

    await expect(page.locator(".outcome")).to_have_text("In effect: Peak of Sun 7 Nov 2021 set to 1,900 MW.")
    await expect(page.get_by_label("Audit list")).to_contain_text("desk 2")
    published = (await to_thread(service.wait_for, "day-ahead", region="grid", flags=["overridden"]))[-1]
    sunday = published["values"][-25:]
    assert max(sunday) == 1900
    assert sunday[-12:] == list(previewed.values())[-12:]

    await page.get_by_label("Date").fill("2021-11-01")
    await page.get_by_role("button", name="Send").click()
    await expect(page.locator(".outcome")).to_contain_text("Refused: those hours are past")

    await page.get_by_role("link", name="Now").click()
    assert max((await plotted("Load chart", "Overridden")).values()) == 1900

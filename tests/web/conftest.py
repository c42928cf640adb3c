import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.needs import missing

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        missing("Chromium or Chrome is not on PATH")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """A page that fails its test if its script fails, opens a dialog or breaks its own policy."""
    faults = []

    def on_console(message):
        if "Content Security Policy" in message.text or "attribute" in message.text:
            faults.append(message.text)

    def on_dialog(dialog):
        faults.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    with browser.new_context(viewport={"width": 1400, "height": 850}) as context:
        opened = context.new_page()
        opened.on("pageerror", faults.append)
        opened.on("console", on_console)
        opened.on("dialog", on_dialog)
        yield opened
    assert not faults

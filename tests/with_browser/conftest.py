import os
import shutil

import pytest
from selenium import webdriver

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-first-run",
]


def chromium(profile, *flags):
    """Naming the driver keeps Selenium from fetching one."""
    driver, options = shutil.which("chromedriver"), webdriver.ChromeOptions()
    assert driver, "install Chromium and its driver: on Debian, the packages chromium and chromium-driver"
    sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []  # Chromium has none for root
    for flag in ("--headless", "--disable-gpu", f"--user-data-dir={profile}", *OFFLINE, *sandbox, *flags):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as driver:
        yield driver

import os
import shutil
import time
from types import SimpleNamespace

import libsumo
import pytest
import traci


@pytest.fixture
def browser(tmp_path):
    """Real headless Chromium, which makes no connection of its own."""
    from selenium import webdriver

    chromium = shutil.which("chromium")
    driver = shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking"]
    flags += [
        "disable-component-update",
        "disable-sync",
        "window-size=1400,900",
        f"user-data-dir={tmp_path / 'profile'}",
    ]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    for flag in flags + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened
        assert opened.get_log("browser") == []


@pytest.fixture
def sumo_modules(monkeypatch):
    """traci and libsumo by name. traci would wait a whole second for each SUMO that it starts."""
    monkeypatch.setattr(traci.main, "time", SimpleNamespace(sleep=lambda _: time.sleep(0.1)))
    yield {"traci": traci, "libsumo": libsumo}
    for label in [label for label in traci.connection._connections if label]:
        traci.getConnection(label).close()
    if libsumo.isLoaded():
        libsumo.close()

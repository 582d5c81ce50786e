import json
import re
from http.client import HTTPConnection

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.cities import SCRIPT_STREET
from tests.driving import flowrota, logged_nox, query, started, summary_of, wait_for, wave_settings

ENDLESS = {"day": "4 min", "clock": "wall", "speed": 120, "days": "endless"}


def port_of(process):
    return int(next(filter(None, (re.search(r"127\.0\.0\.1:(\d+)", line) for line in process.stdout)))[1])


def get(port, route, method="GET", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        connection.request(method, route, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()
    except ConnectionError:
        return None, ""
    finally:
        connection.close()


def test_the_map_changes_during_a_live_run_and_names_stay_text(town, tmp_path, browser):
    def script(code):
        return browser.execute_script(f"return {code}")

    def picture():
        return script("document.getElementById('map').toDataURL()")

    with started(
        "run", wave_settings(tmp_path, town, schedule=ENDLESS), "--watch", "--out", tmp_path / "run"
    ) as process:
        port = port_of(process)
        wait_for(lambda: get(port, "/health")[0] == 200)
        browser.get(f"http://127.0.0.1:{port}/")
        wait_for(
            lambda: (
                SCRIPT_STREET in script("[...document.querySelectorAll('.street')].map(s => s.textContent)")
            )
        )
        pictures = set()
        wait_for(lambda: pictures.add(picture()) or len(pictures) > 3)
        assert script("document.title") == "flowrota: run"
        assert script("document.scripts.length") == 1
        assert int(script("document.getElementById('steered').textContent").replace(",", "")) > 0

        flowrota("ctl", tmp_path / "run", "pause")
        wait_for(lambda: script("document.getElementById('state').textContent") == "paused")
        for control in ("#show-paths", "#zoom-in", "[data-window=rotation]"):
            before = picture()
            browser.find_element("css selector", control).click()
            wait_for(lambda before=before: picture() != before, 20)
        browser.get("about:blank")
    wait_for(lambda: get(port, "/health")[0] is None)


def test_the_page_shows_the_change_at_homes_and_says_when_its_server_has_gone(tmp_path, browser):
    def text_of(name):
        return browser.execute_script(f"return document.getElementById('{name}').textContent")

    flowrota("run", "builtin:town", "--days", 1, "--set", "policy.control_days=1", "--out", tmp_path / "run")
    with started("watch", tmp_path / "run") as server:
        port = port_of(server)
        wait_for(lambda: get(port, "/health")[0] == 200)
        homes = json.loads(get(port, "/api/exposure/homes")[1])
        busiest = [" ".join(each["edges"]) for each in json.loads(get(port, "/api/paths")[1])["paths"]]
        browser.get(f"http://127.0.0.1:{port}/")
        wait_for(lambda: text_of("legend").startswith("Change in NOx at homes"))
        assert not browser.find_element("id", "gone").is_displayed()
    wait_for(lambda: browser.find_element("id", "gone").is_displayed())
    assert "flowrota watch" in text_of("gone") and text_of("legend").startswith("Change in NOx at homes")
    browser.get("about:blank")
    assert {entry["source"] for entry in browser.get_log("browser")} == {"network"}

    uses = dict(
        query(tmp_path / "run", "SELECT path, count(*) FROM assignments WHERE path NOT NULL GROUP BY 1")
    )
    assert [uses[path] for path in busiest] == sorted(uses.values(), reverse=True)[:60]
    summary = summary_of(tmp_path / "run")
    for key, figures in (("ug_m3", summary), ("before_ug_m3", summary["rehearsal"])):
        mean = np.average(homes[key], weights=homes["residents"])
        assert mean == pytest.approx(figures["exposure"]["mean"], rel=0.01)


def test_watch_serves_json_health_and_metrics_and_only_reads(town, tmp_path):
    run = tmp_path / "run"
    with started("run", wave_settings(tmp_path, town, schedule=ENDLESS), "--out", run) as controller:
        wait_for(lambda: query(run, "SELECT * FROM intervals"))
        with started("watch", run) as server:
            port = port_of(server)
            assert get(port, "/health") == (200, '{"state": "running"}')
            controller.kill()
            wait_for(lambda: get(port, "/health") == (503, '{"state": "interrupted"}'))

            served = json.loads(get(port, "/api/nox/rotation")[1])["nox_mg"]
            assert served == pytest.approx({edge: mg for edge, mg in logged_nox(run).items() if mg}, abs=1e-3)
            metrics = {
                s.name: s.value
                for f in text_string_to_metric_families(get(port, "/metrics")[1])
                for s in f.samples
            }
            assert metrics["flowrota_nox_milligrams_total"] == pytest.approx(sum(served.values()), abs=0.1)
            assert metrics["flowrota_healthy"] == 0
            assert json.loads(get(port, "/api/series")[1])["switches"][0]["name"] == "Monday"
            assert get(port, "/api/status", "POST")[0] == 501
            assert get(port, "/../run.sqlite")[0] == 404
            assert get(port, "/api/status", Host="elsewhere.example")[0] == 403

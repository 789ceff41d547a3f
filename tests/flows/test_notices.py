import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.registry import STUDY, spells, sql, statuses

NOTIFY = '[notify]\nurls = ["json://127.0.0.1:${HOOK_PORT}/SECRET"]\n[schedule]\nretries = 0'


@pytest.fixture
def hook(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.received += [notice] * (server.answer == 200)
            self.send_response(server.answer)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, server.answer = [], 200
        monkeypatch.setenv("HOOK_PORT", str(server.server_port))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_an_alarm_is_sent_once_and_after_an_outage(studies, flow_cli, hook):
    study, hook.answer = studies.write(STUDY, NOTIFY, spells=spells(30)), 500
    code, out, err = flow_cli("refresh", study)
    assert code == 0 and "not delivered" in err and statuses(study) == ["published"]
    kept = (studies.folder / "study.state" / "notices.json").read_text()
    assert "SECRET" not in out + err + kept + str(sql(study, "FROM runs"))
    hook.answer = 200
    flow_cli("refresh", study)
    flow_cli("refresh", study, "--force")
    [notice] = hook.received
    assert (
        notice["title"] == "study: 1 new alarm"
        and "high in 2019: death, region north, 40" in notice["message"]
    )


def test_a_failed_gate_and_a_failed_run_are_sent(studies, flow_cli, hook):
    study = studies.write(STUDY, NOTIFY)
    flow_cli("refresh", study)
    studies.file("spells.csv", spells().clear())
    flow_cli("refresh", study)
    assert [one["title"] for one in hook.received] == [
        "study: the refresh failed",
        "study: rejected at the quality gate",
    ]


def test_a_prefect_block_carries_a_notice(studies, flow_cli, hook):
    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    address = f"http://127.0.0.1:{hook.server_port}"
    CustomWebhookNotificationBlock(
        name="hook", url=address, json_data={"title": "{{subject}}"}
    ).save("hook", overwrite=True)
    flow_cli(
        "refresh",
        studies.write(STUDY, '[notify]\nblocks = ["custom-webhook/hook"]', spells=spells(30)),
    )
    assert hook.received == [{"title": "study: 1 new alarm"}]

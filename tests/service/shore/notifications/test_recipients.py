import inspect
import re

import pytest
from apprise.plugins import N_MGR

from hydroseg.service.errors import UsageError
from hydroseg.service.shore.notifications.channels.apprise_allow_list import (
    SCHEMES,
    check_typed_url,
)
from support.shore import Webhook, alert, last_error, settled, status


def add(shore, url, name="Ana's phone", **more):
    return shore.post("/messages/recipients", data={"name": name, "url": url} | more)


def test_a_recipient_works_at_once_for_its_stations_and_after_a_restart(start_shore, webhook):
    with Webhook() as configured:
        shore = start_shore(notify=[configured.url])
        shore.save(status("reef"), status("bay"))
        assert add(shore, webhook.url, **{"station-2": "on"}).ok
        shore.post("/messages/recipients/1/test")
        webhook.got(1)
        shore.save(alert("reef"), alert("bay"))
        settled(shore)
        assert webhook.titles == ["Test notification", "Boat at bay"]
        assert configured.titles == ["Boat at reef", "Boat at bay"]
    shore.close()
    shore = start_shore(paging={"cooldown_s": 0})
    shore.save(alert("reef", alert_id="a"), alert("bay"))
    assert webhook.got(3)[2]["title"] == "Boat at bay"
    assert shore.json("/api/alerts/a")["paging"] == "no_channel"
    shore.post("/messages/recipients/1/remove")
    assert shore.json("/api/channels") == []
    assert shore.get("/healthz").ok


def test_each_recipient_gets_its_own_language(start_shore, webhook):
    with pytest.raises(UsageError, match="en, es, pt"):
        start_shore(language="xx")
    shore = start_shore(notify=[webhook.url], language="es")
    assert add(shore, webhook.url + "2", language="xx").status_code == 422
    add(shore, webhook.url + "2", language="pt")
    add(shore, webhook.url + "3", "Ann", language="en")
    shore.post("/messages/test")
    titles = {post["title"] for post in webhook.got(3)}
    assert titles == {"Test notification", "Notificação de teste", "Notificación de prueba"}


def test_a_secret_is_never_shown_again(start_shore, webhook, caplog):
    caplog.set_level("INFO")
    shore, webhook.status = start_shore(), 404
    url = f"json://me:s3cret@{webhook.address}/s3cret"
    assert add(shore, url).ok
    refused = [add(shore, each, "other") for each in (url, "s3cret://", "tgram://s3cret", url * 2)]
    assert {reply.status_code for reply in refused} == {422}
    shore.post("/messages/recipients/1/test")
    assert "404" in last_error(shore)
    pages = [shore.get(path) for path in ("/messages", "/api/channels", "/metrics", "/healthz")]
    assert "s3cret" not in "".join(reply.text for reply in pages + refused) + caplog.text


def test_a_stored_url_that_cannot_be_used_is_reported_and_stops_nothing(start_shore, webhook):
    shore = start_shore()
    add(shore, webhook.url)
    with shore.database.writing() as db:
        db.execute("UPDATE recipients SET url = 'damaged', stations = '['")
    shore.close()
    shore = start_shore()
    shore.save(alert())
    assert "add it again" in last_error(shore)


@pytest.mark.parametrize(
    "url",
    [
        *("syslog://", "dbus://", "macosx://", "file:///x", "https://example.invalid", "json", ""),
        *("fcm://project/device?keyfile=x", "vapid://a@example.invalid?subfile=x"),
        *("tgram://1:a/2?template=x", "slack://a/b/c?a=1;TEMPLATE=x", "discord://1/a?%74emplate=x"),
        *("discord://1/a?%20+template+=x", "discord://1/a?tem\tplate=x", "ntfy://a/b?attach=x"),
        *("mailto://a:b@example.invalid?pgpprv=x", "mailto://a:b@example.invalid?wkd=yes"),
    ],
)
def test_a_url_that_could_reach_a_file_or_a_program_is_refused(url):
    with pytest.raises(UsageError):
        check_typed_url(url)


@pytest.mark.parametrize("scheme", sorted(SCHEMES))
def test_an_allowed_plugin_runs_no_program_and_its_file_options_are_refused(scheme):
    plugin = N_MGR[scheme]
    source = inspect.getsource(inspect.getmodule(plugin))
    assert "subprocess" not in source
    check_typed_url(f"{scheme}://example.invalid/topic?to=a&token=b&format=text")
    options = re.findall(r"self\.(\w+) = AppriseAttachment\(", source)
    options += [
        key
        for key, about in plugin.template_args.items()
        if re.search("(Key|Template) Path|File$", str(about.get("name")))
    ]
    for option in options:
        with pytest.raises(UsageError):
            check_typed_url(f"{scheme}://example.invalid?{option}=x")

"""The OPC UA client, against a node-opcua server."""

import asyncio
import json
import logging
import math
import signal
import subprocess

import asyncua
import pytest

from daq.metering.inputs.codes import Code
from tests.support.peers import program
from tests.support.polled import polled, polled_file, write_plant
from tests.support.processes import eventually, free_port
from tests.support.servers.devices import attached
from tests.support.servers.node_opcua import FOLDER, running_script


def node(name, **keys):
    return {"node": f"nsu=urn:plant:dcs;s={name}"} | keys


def make_certificate(folder, name):
    """This is the command in docs/drivers.md."""
    extensions = [
        f"subjectAltName=URI:urn:test:{name},IP:127.0.0.1",
        "keyUsage=digitalSignature,nonRepudiation,keyEncipherment,dataEncipherment,keyCertSign",
        "extendedKeyUsage=clientAuth,serverAuth",
        "basicConstraints=CA:FALSE",
    ]
    command = (
        f"req -x509 -newkey rsa:2048 -nodes -days 3650 -subj /CN={name} -keyout {name}.key -out {name}.pem"
    )
    options = [word for extension in extensions for word in ("-addext", extension)]
    subprocess.run(
        [program("openssl"), *command.split(), *options], cwd=folder, check=True, capture_output=True
    )


class Server:
    def __init__(self, process, port, folder):
        self.process, self.folder = process, folder
        self.link = {"protocol": "opcua", "url": f"opc.tcp://127.0.0.1:{port}", "max_backoff": "0.1 s"}

    async def do(self, command, **details):
        print(json.dumps({"command": command} | details), file=self.process.stdin, flush=True)
        assert await asyncio.to_thread(lambda: "done\n" in self.process.stdout)

    async def set(self, name, value, **details):
        await self.do("set", id=f"s={name}", value=value, **details)

    def secured(self, security="encrypt", client="client", server="server"):
        files = {
            "certificate": f"{client}.pem",
            "private_key": f"{client}.key",
            "server_certificate": f"{server}.pem",
        }
        return (
            self.link | {"security": security} | {key: str(self.folder / name) for key, name in files.items()}
        )


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    program("node", "nodejs")  # before the keys are made
    folder, port = tmp_path_factory.mktemp("opcua"), free_port()
    for name in ("server", "client", "stranger"):
        make_certificate(folder, name)
    with running_script(FOLDER / "server.js", folder, port) as process:
        yield Server(process, port, folder)


@pytest.mark.parametrize(
    ("security", "policy"),
    [
        ("none", None),
        ("sign", "Basic256Sha256"),
        ("encrypt", "Basic256Sha256"),
        ("encrypt", "Aes128Sha256RsaOaep"),
        ("encrypt", "Aes256Sha256RsaPss"),
    ],
)
async def test_a_user_reads_with_each_kind_of_security(tmp_path, server, security, policy):
    await server.set("TT101", 180.5)
    (tmp_path / "password").write_text("пар 42\n")
    link = server.secured(security) | {"policy": policy} if policy else server.link
    async with polled(
        tmp_path, link | {"user": "meter", "password_file": "password"}, {"t": node("TT101")}
    ) as watch:
        assert await watch.until("t") == 180.5


async def test_a_wrong_or_missing_password_is_named_and_never_shown(tmp_path, server, monkeypatch, caplog):
    link = server.link | {"user": "meter", "password_env": "DCS_PASSWORD"}
    async with polled(tmp_path, link, {"t": node("TT101")}) as watch:
        await watch.until("t", Code.MISSING, "password_env: the environment variable")
        monkeypatch.setenv("DCS_PASSWORD", "hunter2")
        await watch.until("t", Code.MISSING, "Check `user` and the password")
        assert "hunter2" not in caplog.text + str(watch.counters())


async def test_an_unknown_certificate_is_refused_on_either_side(tmp_path, server):
    for link, reason in [
        (server.secured(server="stranger"), "server_certificate"),
        (server.link | {"server_certificate": str(server.folder / "stranger.pem")}, "is not the one in"),
        (server.secured(client="stranger"), "Have the server trust `certificate`"),
    ]:
        async with polled(tmp_path, link, {"t": node("TT101")}) as watch:
            await watch.until("t", Code.MISSING, reason)


async def test_a_value_that_has_not_changed_for_an_hour_stays_fresh_beyond_a_renewal_of_keys(
    tmp_path, server
):
    """The server's keys expire after 2.5 s."""
    await server.set("steady", 7)
    links = {"bus": server.secured(), "seldom": server.secured()}
    channels = {"t": node("steady", max_age="0.3 s"), "daily": node("steady", link="seldom", poll="1 d")}
    async with polled_file(write_plant(tmp_path, links, channels)) as watch:
        await watch.until("t")
        reading = watch.polling.readings["t"]
        first = reading.time
        await eventually(lambda: reading.time > first + 3.5 and watch.counters("seldom")["requests"] > 5)
        assert await watch.until("t") == await watch.until("daily") == 7


async def test_quality_follows_severity_and_a_bad_value_is_not_used(tmp_path, server):
    async with polled(tmp_path, server.link, {"t": node("graded", poll="20 ms")}) as watch:
        await server.set("graded", 0.5, status="Good")
        assert await watch.until("t") == 0.5
        await server.set("graded", 1.5, status="GoodClamped")
        assert await watch.until("t", Code.UNCERTAIN, "GoodClamped") == 1.5
        await server.set("graded", 2.5, status="UncertainSensorNotAccurate")
        assert await watch.until("t", Code.UNCERTAIN, "UncertainSensorNotAccurate") == 2.5
        await server.set("graded", 2.5, status="BadSensorFailure")
        await watch.until("t", Code.BAD, "BadSensorFailure")
        assert math.isnan(watch.polling.snapshot().raw[0])


async def test_each_node_turns_good_as_it_appears(tmp_path, server):
    await server.set("first", 1, type="Int16")
    await server.do("set", id="i=1002", value=2, type="Float")
    channels = {"a": node("first"), "b": {"node": "nsu=urn:plant:dcs;i=1002"}, "c": node("a;b=c")}
    async with polled(tmp_path, server.link, channels | {"d": {"node": "nsu=urn:other;s=x"}}) as watch:
        await watch.until("c", Code.BAD, "BadNodeIdUnknown")
        await watch.until("d", Code.BAD, "the server has no namespace urn:other")
        assert (await watch.until("a"), await watch.until("b")) == (1, 2)
        await server.set("a;b=c", 3)
        assert await watch.until("c") == 3


async def test_only_single_numbers_are_values(tmp_path, server):
    await server.set("word", "12", type="String")
    await server.set("list", [1, 2])
    async with polled(tmp_path, server.link, {"word": node("word"), "list": node("list")}) as watch:
        await watch.until("word", Code.BAD, "holds a String, not a number")
        await watch.until("list", Code.BAD, "holds an array")


async def test_more_nodes_than_the_server_takes_at_once_are_read_in_parts(tmp_path, server):
    for n in range(25):
        await server.set(f"many{n}", n)
    async with polled(tmp_path, server.link, {str(n): node(f"many{n}") for n in range(25)}) as watch:
        assert [await watch.until(str(n)) for n in range(25)] == list(range(25))


async def test_a_server_that_stalls_or_is_suspended_goes_stale_and_recovers(tmp_path, server):
    await server.set("TT101", 180.5)
    async with polled(
        tmp_path, server.link | {"timeout": "0.5 s"}, {"t": node("TT101", max_age="0.3 s")}
    ) as watch:
        await watch.until("t")
        server.process.send_signal(signal.SIGSTOP)
        try:
            await watch.until("t", Code.STALE, "no answer")
        finally:
            server.process.send_signal(signal.SIGCONT)
        assert await watch.until("t") == 180.5
        await server.do("state", state="Suspended")
        await watch.until("t", Code.STALE, "not running")
        await server.do("state", state="Running")
        assert await watch.until("t") == 180.5


async def test_a_restarted_server_may_renumber_its_namespaces(tmp_path, server, caplog):
    caplog.set_level(logging.WARNING)
    await server.set("TT101", 180.5)
    channels = {"by uri": node("TT101", max_age="0.3 s"), "by index": {"node": "ns=2;s=TT101"}}
    async with polled(tmp_path, server.link, channels) as watch:
        assert await watch.until("by uri") == await watch.until("by index") == 180.5
        await server.do("stop")
        await watch.until("by uri", Code.STALE, "Connection refused")
        await server.do("start", before=["urn:newcomer"])
        await watch.until("by index", Code.BAD, "BadNodeIdUnknown")
        assert await watch.until("by uri") == 180.5
    assert {record.name for record in caplog.records} == {"drivers"}
    assert len(set(caplog.messages)) == len(caplog.messages)


async def test_a_password_goes_in_clear_only_by_choice_and_a_namespace_may_come_later(tmp_path, monkeypatch):
    """This server is asyncua's, which without a certificate cannot encrypt a login."""
    url = f"opc.tcp://127.0.0.1:{free_port()}"
    plain = asyncua.Server()
    await plain.init()
    plain.set_endpoint(url)
    plain.set_security_policy([asyncua.ua.SecurityPolicyType.NoSecurity])
    monkeypatch.setenv("PASSWORD", "hunter2")
    link = {"protocol": "opcua", "url": url, "user": "meter", "password_env": "PASSWORD"}
    async with plain:
        async with polled(tmp_path, link, {"t": node("TT101")}) as watch:
            await watch.until("t", Code.MISSING, "the password would go unencrypted")
        async with polled(tmp_path, link | {"plain_password": True}, {"t": node("TT101")}) as watch:
            await watch.until("t", Code.BAD, "no namespace")
            index = await plain.register_namespace("urn:plant:dcs")
            await plain.nodes.objects.add_variable(asyncua.ua.NodeId("TT101", index), "TT101", 180.5)
            assert await watch.until("t") == 180.5


async def test_a_port_that_speaks_something_else_is_an_error_like_any_other(tmp_path):
    async with attached("modbus-tcp", lambda request: b"ERRF\x08\0\0\0", None) as wire:
        link = {"protocol": "opcua", "url": f"opc.tcp://127.0.0.1:{wire.keys['port']}"}
        async with polled(tmp_path, link, {"t": node("TT101")}) as watch:
            await watch.until("t", Code.MISSING, "cannot connect")

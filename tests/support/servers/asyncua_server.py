"""A plain OPC UA server in the test's own loop."""

from contextlib import asynccontextmanager

import asyncua
from asyncua import ua

from tests.support.processes import free_port


@asynccontextmanager
async def plain_server():
    """asyncua's server, whose insides a test can reach. Its namespace 2 is the plant's."""
    url, plain = f"opc.tcp://127.0.0.1:{free_port()}", asyncua.Server()
    await plain.init()
    plain.set_endpoint(url)
    plain.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    assert await plain.register_namespace("urn:plant:dcs") == 2
    async with plain:
        yield plain, {"protocol": "opcua", "url": url}

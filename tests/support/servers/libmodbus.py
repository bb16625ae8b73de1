"""Modbus servers on libmodbus, which shares no code with our drivers. Every register starts at 0."""

import atexit
import functools
import shutil
import socket
import struct
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.peers import missing, program
from tests.support.processes import running, wait_for

MAX_WRITE = 122


@functools.cache
def _server():
    compiler = program("gcc")
    folder = tempfile.mkdtemp(prefix="libmodbus-")
    atexit.register(shutil.rmtree, folder)
    source, binary = Path(__file__).with_name("libmodbus_server.c"), Path(folder, "server")
    done = subprocess.run([compiler, "-O2", "-o", binary, source, "-lmodbus"], capture_output=True, text=True)
    if "modbus.h" in done.stderr and done.returncode:
        missing("libmodbus is not installed (Debian package libmodbus-dev)")
    assert done.returncode == 0, done.stderr
    return binary


@contextmanager
def _serving(*words):
    with running([_server(), *words], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        line = process.stdout.readline()
        assert line, "the libmodbus server did not start"
        yield line


@contextmanager
def tcp_servers(count):
    """Yield the ports of `count` devices (300 at most) on 127.0.0.1, served by one process."""
    with _serving("tcp", count) as line:
        yield [int(port) for port in line.split()]


@contextmanager
def tcp_server():
    """Yield the port of one device. It answers to any unit id, from the same registers."""
    with tcp_servers(1) as (port,):
        yield port


@contextmanager
def rtu_server(folder, unit_id=1):
    """Yield the path of a pseudo-terminal that has one RTU unit at its far end."""
    near, far = folder / "near", folder / "far"
    with running([program("socat"), f"pty,raw,echo=0,link={near}", f"pty,raw,echo=0,link={far}"]):
        wait_for(lambda: near.exists() and far.exists())
        with _serving("rtu", far, unit_id):
            yield near


def write_registers(port, address, words):
    """Set registers of a TCP device. Up to 122 of them change at one instant."""
    with connected([port]) as clients:
        _write(clients, address, [struct.pack(f">{len(words)}H", *words)])


def write_floats(port, address, values):
    """Set float32s, in the order ABCD, from `address` on."""
    with connected([port]) as clients:
        write_floats_of_each(clients, address, [values])


@contextmanager
def connected(ports):
    with ExitStack() as stack:
        yield [stack.enter_context(socket.create_connection(("127.0.0.1", port), 30)) for port in ports]


def write_floats_of_each(clients, address, rows):
    """The same for many devices, each with its row of values."""
    _write(clients, address, [struct.pack(f">{len(row)}f", *row) for row in rows])


def _write(clients, address, contents):
    """Ask every device before hearing any, since each turn of the server's loop looks at all its sockets."""
    for start in range(0, max(map(len, contents)) // 2, MAX_WRITE):
        asked = {}
        for client, content in zip(clients, contents, strict=True):
            if part := content[2 * start : 2 * (start + MAX_WRITE)]:
                asked[client] = request = struct.pack(">BHHB", 16, address + start, len(part) // 2, len(part))
                client.sendall(struct.pack(">HHHB", 1, 0, len(request + part) + 1, 1) + request + part)
        for client, request in asked.items():
            assert client.recv(256)[7:] == request[:5]


def write_rtu_registers(device, address, words, unit_id=1):
    """Set registers of an RTU unit with mbpoll, while nothing else has the device open."""
    options = ["-m", "rtu", "-b", "115200", "-P", "none", "-o", "10", "-0", "-a", unit_id, "-r", address]
    subprocess.run(
        [program("mbpoll"), *map(str, [*options, device, *words])], check=True, capture_output=True
    )

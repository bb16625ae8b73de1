"""A real influxd and a real victoria-metrics on loopback.

with Influxd(tmp_path / "influxd") as server:
    plant_file += server.table()
    server.stop()
    server.start()  # on the same port and folder
    server.query('SELECT * FROM meter WHERE "name" = $name', name="steam")
"""

import base64
import json
import subprocess
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

from tests.support.peers import program
from tests.support.processes import free_port, wait_for

_CONFIG = """
reporting-enabled = false
bind-address = "127.0.0.1:{rpc_port}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
query-log-enabled = false
{data}
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
{http}
"""


class _Server:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.process = folder, free_port(), None
        self.url = f"http://127.0.0.1:{self.port}"
        self.login = None
        """As user:password, for the requests of this object."""

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        log = self.folder / "server.log"
        with log.open("a") as file:
            self.process = subprocess.Popen(self._command(), stdout=file, stderr=subprocess.STDOUT)
        try:
            wait_for(lambda: self.process.poll() is not None or self._answers())
            assert self.process.poll() is None, log.read_text()
        except BaseException:
            self.stop()
            raise

    def stop(self):
        """Kill the server. InfluxDB has synced all that it has acknowledged."""
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process = None

    def request(self, path, body=None, **parameters):
        """Return the body of the answer, or raise HTTPError."""
        headers = (
            {"Authorization": f"Basic {base64.b64encode(self.login.encode()).decode()}"} if self.login else {}
        )
        request = Request(f"{self.url}{path}?{urlencode(parameters)}", body, headers)
        try:
            with build_opener(ProxyHandler({})).open(request, timeout=60) as answer:
                return answer.read()
        except HTTPError as error:
            with error:
                error.add_note(error.read().decode(errors="replace"))
                raise

    def _answers(self):
        try:
            self.request("/ping")
        except HTTPError:
            return True  # it wants https
        except OSError:
            return False
        return True


class Influxd(_Server):
    """`http` and `data` are more lines for those tables of the server's configuration."""

    def __init__(self, folder, http="", database="plant", data=""):
        super().__init__(folder)
        self.http, self.database, self.data = http, database, data

    def table(self):
        """Return the table for a plant file."""
        return f'\n[influxdb]\nurl = "{self.url}"\ndatabase = "{self.database}"\n'

    def query(self, influxql, **params):
        """Return the rows of a statement, with their tags and with times in ns. A missing database has none."""
        answer = self.request(
            "/query", b"", db=self.database, q=influxql, epoch="ns", params=json.dumps(params)
        )
        return self.rows(json.loads(answer))

    @staticmethod
    def rows(answer):
        (result,) = answer["results"]
        assert result.get("error", "database not found").startswith("database not found"), result
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]

    def write(self, lines):
        self.query(f'CREATE DATABASE "{self.database}"')
        self.request("/write", lines.encode(), db=self.database)

    def _command(self):
        config = self.folder / "influxdb.conf"
        config.write_text(_CONFIG.format(rpc_port=free_port(), **vars(self)))
        return [program("influxd", "influxdb"), "run", "-config", config]


class VictoriaMetrics(_Server):
    """It takes writes by the 2.x API, keeps numbers only, and rounds them."""

    def table(self):
        return f'\n[influxdb]\nurl = "{self.url}"\nbucket = "plant"\norg = "works"\n'

    def query(self, metric):
        """Return the series of MEASUREMENT_FIELD, each as {"metric": its tags, "values", "timestamps" in ms}."""
        self.request("/internal/force_flush")
        return [
            json.loads(line) for line in self.request("/api/v1/export", **{"match[]": metric}).splitlines()
        ]

    def _command(self):
        return [
            program("victoria-metrics"),
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={self.folder}/data",
            "-retentionPeriod=100y",
            "-memory.allowedBytes=128MB",
        ]

import subprocess
import sys

import pytest

from daq.errors import InputError
from daq.plant.load import plant_from_document

URL = "http://127.0.0.1:8086"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"database": None}, "influxdb.database: missing"),
        ({"bucket": "b"}, "influxdb.bucket: give `database`"),
        ({"org": "o"}, "influxdb.org: this goes with `bucket`"),
        ({"database": None, "bucket": "b", "retention_policy": "r"}, "this goes with `database`"),
        ({"url": "127.0.0.1:8086"}, "influxdb.url: write the server's URL"),
        ({"url": "http://127.0.0.1:99999"}, "influxdb.url: write the server's URL"),
        ({"url": "http://daq:s3cret@127.0.0.1"}, "influxdb.url: a URL may not hold"),
        ({"url": f"{URL}/?p=s3cret"}, "influxdb.url: a URL may not hold"),
        ({"token": "s3cret"}, 'influxdb.token: unknown key. Did you mean "token_'),
        ({"password": "s3cret"}, 'influxdb.password: unknown key. Did you mean "password_'),
        ({"username": "daq"}, "influxdb.password_file: missing"),
        ({"password_env": "P"}, "influxdb.username: missing"),
        ({"token_env": "T", "token_file": "t"}, "influxdb.token_env: give either this or `token_file`"),
        ({"token_env": "T", "username": "daq", "password_env": "P"}, "influxdb.username: give a token, or"),
        ({"ca_file": "ca.pem"}, "influxdb.ca_file: this needs a url"),
        ({"timeout": "0 s"}, "influxdb.timeout"),
    ],
)
def test_a_bad_table_names_its_key_and_never_a_secret(keys, message):
    table = {key: value for key, value in {"url": URL, "database": "plant", **keys}.items() if value}
    with pytest.raises(InputError) as caught:
        plant_from_document({"influxdb": table}, "")
    assert message in str(caught.value)
    assert "s3cret" not in str(caught.value)


def test_validation_needs_no_file_variable_or_client_library():
    table = {"url": "https://127.0.0.1/influx", "bucket": "b", "token_file": "absent", "ca_file": "absent"}
    code = (
        f"import sys, daq.plant.load as load; load.plant_from_document({{'influxdb': {table}}}, '');"
        "assert not {'influxdb_client', 'aiohttp'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
